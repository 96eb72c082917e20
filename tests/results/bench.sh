# A test bench whose coverage depends on all that it is given: plusargs, variables, template.json and a rendered file.
[ -f "$1/template.json" ] && grep -q '"mode"' template.json || exit 9
grep -qF "dir=$PWD;" conf/knobs.ini || exit 9
[ ! -e "$(dirname "$0")/broken" ] || exit 0
[ ! -e "$(dirname "$0")/changed" ] || CDG_OP_MUL=0
shift
depth=$(sed -n 's/^depth=//p' conf/knobs.ini)
exec awk -v depth="$depth" -v arguments="$*" -v mul="$CDG_OP_MUL" 'BEGIN {
    srand(ENVIRON["CDG_SEED"] % 1000003); rand()
    if (index(arguments, "+irq=1") && depth == 8) {
        printf "ERROR @%d: <b>[red]lost</b> 0x%x \033[2J$(date)\n", 1000 * rand(), 65536 * rand()
        exit 1
    }
    out = "coverage.csv"
    print "event,count" > out
    for (d = 1; d <= 16; d++) print "queue.depth_" d "," (d <= depth && rand() < 0.6) > out
    for (a = 0; a < 4; a++) for (b = 0; b < 4; b++) print "ops.cross.a=" a ".b=" b "," (a < 3 && rand() < mul / 4000) > out
    print "text.<b>bold</b></script><img src=x onerror=document.title=1>,1" > out
    print "text.[red]x[/red],0" > out
    print "=1+1," (ENVIRON["CDG_MODE"] == "it\047s $(touch pwned)") > out
    print "$(date),0" > out
    print "debug.on,1" > out
    print "TEST PASSED"
}'
