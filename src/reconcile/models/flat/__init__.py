"""The flat model: scalar variables and equations, as every front end delivers them."""
