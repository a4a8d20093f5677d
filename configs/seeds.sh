#!/bin/sh
# Run one parameter file with several seeds, and collect the results, one JSON object a line:
#   sh configs/seeds.sh configs/demo.yaml 3 > results.jsonl
# Further arguments go to `cemads run`.
set -eu

if [ $# -lt 2 ]; then
    echo "usage: seeds.sh PARAMETER_FILE COUNT [OPTION]..." >&2
    exit 2
fi
file=$1
count=$2
shift 2

for seed in $(seq "$count"); do
    # Status 3 is a result too: the run found no feasible point. Any other failure ends the loop.
    cemads run "$file" --seed "$seed" --json --quiet "$@" || { status=$?; [ $status -eq 3 ] || exit $status; }
done
