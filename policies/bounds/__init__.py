"""How far from the best a policy can be: bounds, and checks on the approximations behind it."""
