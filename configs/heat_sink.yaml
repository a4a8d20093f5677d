# The lightest heat sink that stays under 70 C, from a Fortran program that reads a deck with fixed columns.
# It needs gfortran on PATH:
#   cemads run configs/heat_sink.yaml

bb_exe: ../blackboxes/heat_sink.sh   # only compiles and starts the program; with one that is built, name it here
templates: [heat_sink.inp]

variables:   # millimetres; each granularity is what its field in the deck can hold
  fins:      {type: integer, lower: 4, upper: 30, start: 10}
  thickness: {lower: 0.8, upper: 3, start: 2, granularity: 0.01}
  height:    {lower: 10, upper: 80, start: 40, granularity: 0.1}
  length:    {lower: 40, upper: 200, start: 100, granularity: 0.1}

outputs:
  mass: {goal: minimize, file: heat_sink.out, pattern: 'MASS \(G\) =\s*(\S+)'}
  # The listing has one such line for each step of the solver. The last one counts.
  temperature: {max: 70, file: heat_sink.out, pattern: 'TEMPERATURE \(C\) =\s*(\S+)'}

max_bb_eval: 300
