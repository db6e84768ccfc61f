"""TOUGH2 and AUTOUGH2 files in and out, through PyTOUGH."""
