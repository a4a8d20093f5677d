# The paper's Figure 8: CE-MADS against MADS with models on aircraft range. Give the program with --simulator.
# The paper ran NOMAD 3's models; here are ours and NOMAD 4's.
solvers:
  - ce-mads
  - mads-models:
      preset: mads
      quad_model_search: yes
      eval_queue_sort: quadratic_model
      direction_type: ortho n+1 quad
  - nomad4
problems: problems/aircraft-range.yaml
starts: 20
seeds: 3
budget: 3000
