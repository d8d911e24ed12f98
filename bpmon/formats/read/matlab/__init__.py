"""MATLAB files: their matrices, and what LabChart, AcqKnowledge and users keep in them."""
