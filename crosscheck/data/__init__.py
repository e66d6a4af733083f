"""Anyone's samples, histograms and densities, brought into the bins of a law."""
