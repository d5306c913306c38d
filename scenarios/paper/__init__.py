"""The three experiments of the BSBL-FM paper."""
