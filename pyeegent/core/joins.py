OTHER_HISTORIES, STACKING, UNLIKE = "other_histories", "stack_subjects", "unlike"
