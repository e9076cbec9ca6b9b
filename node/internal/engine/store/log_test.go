package store

import (
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
)

func TestFewSyncsMakeTheLogLonger(t *testing.T) {
	const batches = 200
	disk := storetest.NewDisk()
	s := open(t, disk, dataDir)
	defer func() { must(t, s.Close()) }()

	lengths := map[int64]bool{}
	for i := range uint64(batches) {
		must(t, s.Write(pair(i)...))
		names, err := disk.List(s.databasePath())
		must(t, err)
		for _, name := range names {
			if strings.HasSuffix(name, ".log") {
				info, err := disk.Stat(disk.PathJoin(s.databasePath(), name))
				must(t, err)
				lengths[info.Size()] = true
			}
		}
	}

	if len(lengths) < 2 || len(lengths) > batches/20 {
		t.Errorf("over %d syncs the log has had %d lengths", batches, len(lengths))
	}
}
