"""Plants and motions with known true values. They share no equation with the estimator."""
