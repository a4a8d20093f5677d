# The cheapest welded steel beam that carries 6,000 lb. It needs nothing but Python:
#   cemads run configs/demo.yaml
# The best design known costs $1.7249.

bb_exe: python3 ../blackboxes/welded_beam.py   # gets a file with the point, and prints one number for each output

variables:   # inches
  weld_size:   {lower: 0.125, upper: 2, start: 1}
  weld_length: {lower: 0.1, upper: 10, start: 5}
  bar_height:  {lower: 0.1, upper: 10, start: 5}
  bar_width:   {lower: 0.1, upper: 2, start: 1}

outputs:
  cost:           {goal: minimize}   # dollars
  shear_stress:   {max: 13600}       # psi
  bending_stress: {max: 30000}       # psi
  deflection:     {max: 0.25}        # inches
  buckling_load:  {min: 6000}        # lb
  weld_overhang:  {max: 0}           # the weld may not be wider than the bar

max_bb_eval: 200
