"""Users' files, read into rows with units and places. It knows no mesh and no model."""
