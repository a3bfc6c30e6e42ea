# The description for the SzCORE benchmark. Before submitting, push the image and give its address here.
title: "ictal scalp-2: graph networks and trees on features of rhythm"
short_title: ictal scalp-2
image: ictal/ictal-szcore:0.1.0
authors:
  - affiliation: The ictal project
version: 0.1.0
license: MIT
abstract: >-
  Electrodes that hold no EEG are masked, and the ECG is taken out.
  The 19 channels become the longitudinal bipolar montage. Each 4 s window is described by features of rhythm between
  1 and 26 Hz, against the recording's own background in the 40 minutes around it, so the detector is not causal.
  Small graph networks and boosted trees from four patient-wise folds are averaged. The threshold comes from
  out-of-fold scores, for a budget of 10 false alarms a day. It learnt from short excerpts of CHB-MIT and Siena, so
  scores on those two corpora are not independent, and from 15 hours of EEG without seizures.
datasets:
  - CHB-MIT Scalp EEG Database (an excerpt)
  - Siena Scalp EEG Database (an excerpt)
  - OpenNeuro ds004577
  - EEG data for ADHD and control children (doi:10.21227/rzfh-zn36)
  - EEG During Mental Arithmetic Tasks (PhysioNet)
  - OpenNeuro ds004504
  - EEG data from Guinea-Bissau (Zenodo 1252141)
  - Samples of the Brain Data Science Platform (Jing et al. 2023)
  - MIT-BIH Noise Stress Test and Arrhythmia Databases
