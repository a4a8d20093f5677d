#!/bin/sh
# Run heat_sink.f90, compiling it on first use, so that its example runs from a fresh checkout.
set -e
program=${0%.sh}
if [ ! "$program" -nt "$program.f90" ]; then
    # Under a name of its own at first, since several workers may get here at once.
    gfortran -o "$program.$$" "$program.f90"
    mv "$program.$$" "$program"
fi
exec "$program"
