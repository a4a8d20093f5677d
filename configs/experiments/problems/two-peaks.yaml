# Equation 3 of the paper, negated. The global minimum is at 2, and the start is in the local one.
bb_exe: python3 ../../../blackboxes/two_peaks.py
bb_output_type: [OBJ]
x0: [-2]
lower_bound: -10
upper_bound: 10
preset: ce
ce_elite: 10
ce_samples: 100
max_bb_eval: 701
