// Package proctest tests whole clusters of real dl processes, as their users and their faults meet them.
//
// They check dl-kv under faults with porcupine. The tests of full and hung disks are skipped without user namespaces and
// strace, and those of the manual's recipes without nginx, syslog-ng, or etcd and kube-apiserver, unless PROCTEST_SKIP_NONE is set.
//
// `make chaos` puts four loaded processes through ten minutes of kills, pauses, partitions and changes of membership, and
// checks every acknowledgement against every ledger. CHAOS_SEED replays its faults. Its second cluster has retention, two
// observers and a backup, which are killed, paused and wiped, while S3 refuses, hangs and loses files. It fails if a restore or
// a node lacks an entry without saying so, if the backup wrongly says that it is up to date, or if a problem goes unreported or
// outlasts its cause.
package proctest
