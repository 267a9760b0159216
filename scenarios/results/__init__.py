"""Result tables, and the folder that holds them."""
