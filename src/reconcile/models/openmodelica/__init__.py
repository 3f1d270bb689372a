"""Working with an installed OpenModelica: its compiler, and the files that it leaves."""
