"""From a candidate to its score, and to the record that is stored."""
