"""The method `fast` for problem 18, where the lines of a group may share a tone."""
