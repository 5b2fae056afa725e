"""Florescu and Viens's quadrinomial tree."""
