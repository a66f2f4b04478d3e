"""Competing risks and the illness-death model."""
