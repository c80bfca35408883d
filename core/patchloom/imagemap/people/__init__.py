"""What method `best` knows about people."""
