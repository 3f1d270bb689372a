"""What a user asks for. No job imports another."""
