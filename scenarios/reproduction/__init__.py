"""The paper reproduced: the data of its figures, their drawings, and its claims checked."""
