# STYRENE: blackbox/truth of github.com/bbopt/styrene. Build it, and give its path with
# `cemads bench run --simulator PATH` or `cemads run --set bb_exe=PATH`. The best known f is -3.37137e7.
bb_exe: truth.exe
bb_output_type: [EB, EB, EB, EB, PB, PB, PB, PB, PB, PB, PB, OBJ]
x0: [54, 66, 86, 8, 29, 51, 32, 15]  # its published feasible start
lower_bound: 0
upper_bound: 100
max_bb_eval: 3000
