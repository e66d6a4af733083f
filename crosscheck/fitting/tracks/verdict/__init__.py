"""The test of a fit: the tracks beside copies that particles make under the fitted model."""
