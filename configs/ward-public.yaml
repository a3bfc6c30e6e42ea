# `ward` on all of the public CHB-MIT and Siena corpora, about 1,100 hours. SOURCE is s3://physionet-open.
# It has not been tried on the real data.
preset: ward
source:
  corpora:
    chbmit: chbmit/1.0.0
    siena: siena-scalp-eeg/1.0.0
events:
  false_alarms_per_day: 2   # this many hours are enough to calibrate a stricter budget
sampling:
  least_background_s: 7200  # of each patient, spread over their days and nights
  hard_negatives: 1         # also samples the background that a first fit mistakes for seizures
