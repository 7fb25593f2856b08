"""Cross-validation: replicates and folds, selection, intervals, outliers and figures of merit."""
