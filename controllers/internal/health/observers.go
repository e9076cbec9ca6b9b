package health

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// JudgeObservers returns how many of them serve the ledger as the spec asks, and what keeps the others from it.
func JudgeObservers(observers []Member, now time.Time) (serving int, _ Finding) {
	var causes []string
	failing := false
	for _, m := range observers {
		cause := m.Explain()
		switch {
		case m.Report != nil && len(m.Report.Problems) > 0:
			cause = m.Report.Problems[0].Kind + ": " + m.Report.Problems[0].Cause
			failing = failing || now.Sub(m.Pod.CreationTimestamp.Time) > startupAllowance
		case m.Outdated():
			cause = "it has yet to restart with the new settings"
		case m.Report != nil && m.PodReady():
			serving++
			continue
		case m.Report == nil: // one that answers may take long to catch up, and says so if it cannot
			failing = failing || m.Failing(now)
		}
		causes = append(causes, m.PodName+": "+cmp.Or(cause, "its pod is not ready yet"))
	}
	count := fmt.Sprintf("%d of %d observers are ready", serving, len(observers))
	switch {
	case failing:
		return serving, Found("ObserversFailing", "%s. %s", count, strings.Join(causes, "; "))
	case len(causes) > 0:
		return serving, Found("ObserversStarting", "%s. %s", count, strings.Join(causes, "; "))
	}
	return serving, Found("Serving", "%s", count)
}
