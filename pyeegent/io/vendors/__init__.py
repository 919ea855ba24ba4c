"""The formats of amplifiers and of EEGLAB."""
