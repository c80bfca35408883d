"""Jamriška and others, "Stylizing video by example", 2019, doi:10.1145/3306346.3323006."""
