# Fails when multiplies meet a deep queue, and in another way in the slow mode with a short one.
FIXED=1
exec awk -v fixed=$FIXED 'BEGIN {
    seed = ENVIRON["CDG_SEED"]; depth = ENVIRON["CDG_DEPTH"]
    met = depth >= 6 && seed % 1000 < 1.5 * ENVIRON["CDG_OP_MUL"]
    printf "event,count\nbusy,1\nnever,0\ndeep_mul,%d\n", met > "coverage.csv"
    if (depth <= 2 && ENVIRON["CDG_MODE"] == "slow") print "ERROR: starved"
    else if (met && !fixed) printf "ERROR @%d: parity\n", seed % 977
}'
