"""Beer's law with a smooth curve for each analyte: what OLS-K, OLS-SS, GLS-K and their kin share."""
