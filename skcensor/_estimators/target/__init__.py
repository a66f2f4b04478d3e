"""Regression models for an interval-censored target."""
