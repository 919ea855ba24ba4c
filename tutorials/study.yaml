# Multiscale entropy at rest (state 1) and during mental arithmetic (state 2), in four subjects of
# PhysioNet's eegmat (Zyma et al., 2019). Run it with: pyeegent run tutorials/study.yaml
dataset: eegmat
recordings: Subject{subject}_{state}.edf
select:
  subject: [00, 01, 02, 03]
steps:
  - SelectData:
      channel: EEG
      latency: [0, 60]  # the same amount of data in both states, and none of the padding
  - Filter:
      hpfreq: 0.5
      hpfiltord: 4
  - Resample:
      resamplefs: 250
  - Rereference
  - CutPieces:
      length: 2
  - RejectByThreshold:
      range: 200
  - EntropyAnalysis:
      timescales: 1:20
output: study_results
