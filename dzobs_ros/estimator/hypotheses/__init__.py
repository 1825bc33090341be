"""Weighs "the sensor lies" against "the model is wrong", in a Gaussian sum of filters."""
