"""How the files of each format end. Apart from the readers, so that help need not load them."""

SAVED = (".h5", ".hdf5", ".nc")
ENDINGS_OF = {
    "matlab": (".mat", ".set"),
    "edf": (".edf", ".bdf", ".rec"),
    "brainvision": (".vhdr",),
    "fif": (".fif", ".fif.gz"),
    "gdf": (".gdf",),
    "ant": (".cnt",),
    "neuroscan": (".cnt", ".eeg"),
    "nihon_kohden": (".eeg",),
    "curry": (".cdt", ".dpa", ".dpo", ".dap", ".dat"),
    "persyst": (".lay", ".dat"),
    "egi_raw": (".raw",),
    "egi_mff": (".mff",),
    "ctf": (".ds", ".meg4", ".res4"),
    "kit": (".con", ".sqd", ".raw", ".ave"),
    "xdf": (".xdf",),
    "matrix": (".csv", ".tsv", ".txt", ".npy"),
    "study": (".study",),
}
ENDINGS = (*dict.fromkeys(ending for each in ENDINGS_OF.values() for ending in each), *SAVED)
