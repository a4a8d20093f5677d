# The most productive recipe for a batch reactor whose simulator crashes when the batch runs away. It needs only Python:
#   cemads run configs/reactor.yaml
# The best recipes lie at the edge of the region that crashes, so many evaluations fail. The run goes on regardless.

bb_exe: python3 ../blackboxes/reactor.py --jacket {{jacket}} --charge {{charge}} --minutes {{minutes}}

variables:
  jacket:  {lower: 300, upper: 370, start: 330}   # K
  charge:  {lower: 1, upper: 8, start: 2}         # mol/L
  minutes: {lower: 5, upper: 240, start: 120}

outputs:   # read from the JSON that the script prints
  productivity: {goal: maximize, key: productivity}   # mol/L an hour
  purity:       {min: 0.8, key: purity}

eval_timeout: 1m
max_bb_eval: 150
