# The description for the SzCORE benchmark. Before submitting, push the image and give its address here.
title: "ictal scalp-1: graph networks and trees on features of rhythm"
short_title: ictal scalp-1
image: ictal/ictal-szcore:0.1.0
authors:
  - affiliation: The ictal project
version: 0.1.0
license: MIT
abstract: >-
  The 19 channels become the longitudinal bipolar montage. Each 4 s window is described by features of rhythm between
  1 and 26 Hz, against the recording's own background in the 40 minutes around it, so the detector is not causal.
  Small graph networks and boosted trees from four patient-wise folds are averaged. The threshold comes from
  out-of-fold scores, for a budget of 8 false alarms a day. It learnt from short excerpts of CHB-MIT and Siena, so
  scores on those two corpora are not independent, and from 6 hours of EEG without seizures.
datasets:
  - CHB-MIT Scalp EEG Database (an excerpt)
  - Siena Scalp EEG Database (an excerpt)
  - OpenNeuro ds004577
  - EEG data for ADHD and control children (doi:10.21227/rzfh-zn36)
  - EEG During Mental Arithmetic Tasks (PhysioNet)
