# The lightest steel tube that carries a load at its free end. It runs as it is:
#
#   cemads check params.yaml     try the simulator, and see what is read from it
#   cemads run params.yaml       optimize
#   cemads report params.yaml    write an HTML page about the latest run
#
# Then put in your own simulator. `cemads params` lists every key, and `cemads params KEY` explains one.

# The command that makes one evaluation. No shell is involved.
bb_exe: python3 simulator.py tube.in

# For each evaluation, these files are written to a fresh folder with each {{name}} filled in, and the command runs there.
templates: [tube.in]
# copy: [mesh.dat, materials/]   # other files that the simulator needs in that folder

# What may vary. Also: `type: integer`, `log: true`, `granularity: 0.5`, or a catalogue such as `values: [1, 2.2, 4.7]`.
variables:
  diameter: {lower: 20, upper: 200, start: 150}   # mm
  wall:     {lower: 0.5, upper: 10, start: 6}     # mm

# What to read: one goal (minimize or maximize), and any limits (min, max). A pattern's group is the number.
# With `file: results.txt` it is read from that file, not from stdout; `key: mass` reads JSON.
outputs:
  mass:        {goal: minimize, pattern: 'mass\s*=\s*(\S+)'}
  stress:      {max: 160, pattern: 'stress\s*=\s*(\S+)'}
  deflection:  {max: 8, pattern: 'deflection\s*=\s*(\S+)'}
  slenderness: {max: 50, pattern: 'diameter/wall\s*=\s*(\S+)'}

# The budget. To go on after a run has ended, raise it and add --resume.
max_bb_eval: 100
# max_time: 2h
# eval_timeout: 10m   # a simulation that takes longer is ended, and counts as failed
# workers: 4          # simulations at once
