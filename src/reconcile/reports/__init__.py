"""Results and explanations as workbooks, JSON and terminal text."""
