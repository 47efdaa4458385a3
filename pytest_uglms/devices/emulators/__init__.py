"""Instruments in software, with a simulated part between them. They share no data with drivers."""
