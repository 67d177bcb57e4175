"""Each switch's OpenFlow tables as plain values: what they should hold, their diff, and what they do."""
