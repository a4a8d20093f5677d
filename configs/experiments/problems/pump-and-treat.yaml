# Our pump-and-treat problem: the least pumping, from six wells, that keeps two plumes out of a river.
bb_exe: python3 ../../../blackboxes/pump_and_treat.py
bb_output_type: [OBJ, PB, PB, PB, PB]
x0: [10000, 10000, 10000, 10000, 10000, 10000]
lower_bound: 0
upper_bound: 20000
max_bb_eval: 1500
