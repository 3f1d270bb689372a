"""Workbooks and text files, however they were saved, as rows of cells that know where they stand."""
