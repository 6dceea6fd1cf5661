"""The estimators that cvxloc is compared with, beyond the EKFs of `cvxloc.evaluation`."""
