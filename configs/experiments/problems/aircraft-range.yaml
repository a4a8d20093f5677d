# The paper's MDO problem: blackboxes/FixedPoint of github.com/bbopt/aircraft_range. Build it, and give its path
# with `cemads bench run --simulator PATH` or `cemads run --set bb_exe=PATH`. The best known f is -3964.2.
bb_exe: bb.exe
bb_output_type: [OBJ, PB, PB, PB, PB, PB, PB, PB, PB, PB, PB, EXTRA_O]
x0: [50, 50, 50, 50, 50, 50, 50, 50, 50, 50]
lower_bound: 0
upper_bound: 100
max_bb_eval: 3000
