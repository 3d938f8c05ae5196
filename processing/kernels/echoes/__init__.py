"""The kernels that turn detected cells into points: match, separate, measure, convert."""
