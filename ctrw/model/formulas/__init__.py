"""Formulas and other functions that users give: parsing them, and finding their features."""
