"""What a retailer is told, and the interface through which a policy answers."""
