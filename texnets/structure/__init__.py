"""What is measured of an exemplar: periods, motifs and lighting."""
