"""Valuing trades of any instrument in many market states at once. It knows no particular instrument."""
