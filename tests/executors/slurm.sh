#!/bin/sh
# Runs a command beside a one-node Slurm of its own, whose files go in ./slurm. Needs root.
# New namespaces give it a network with loopback alone, and end every daemon and job with the command.
set -e
if [ $$ != 1 ]; then
    exec unshare --net --uts --pid --fork --mount-proc --kill-child sh "$0" "$@"
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no name on a machine whose only address is 127.0.0.1

here=$PWD/slurm
mkdir -p "$here/state" "$here/spool"
head -c 128 /dev/urandom > "$here/munge.key"
chmod 600 "$here/munge.key"
export SLURM_CONF="$here/slurm.conf" PATH="$PATH:/usr/sbin"
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$here/munge
StateSaveLocation=$here/state
SlurmdSpoolDir=$here/spool
SlurmctldPidFile=$here/slurmctld.pid
SlurmdPidFile=$here/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=60
MailProg=/bin/true
MpiDefault=none
ReturnToService=2
NodeName=localhost CPUs=2 RealMemory=4000
PartitionName=short Nodes=localhost Default=YES
END
munged --force --socket "$here/munge" --key-file "$here/munge.key" --pid-file "$here/munged.pid" \
    --log-file "$here/munged.log" --seed-file "$here/munged.seed"
slurmctld -D > "$here/slurmctld.log" 2>&1 &
slurmd -D -N localhost > "$here/slurmd.log" 2>&1 &

tries=0
until [ "$(sinfo --noheader --format %t)" = idle ]; do
    if [ $((tries += 1)) -gt 120 ]; then
        tail "$here"/*.log >&2
        exit 1
    fi
    sleep 0.5
done
"$@"
