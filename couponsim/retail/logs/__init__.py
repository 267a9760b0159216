"""From a retailer's exports to one panel of customers and periods."""
