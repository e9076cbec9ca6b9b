package rollout

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// noticeDelay is how long a restarted member still looks up from another region.
const noticeDelay = 8 * time.Second

// A model is a ledger whose members all need a restart.
type model struct {
	faults  int
	now     time.Time
	members []modelMember
}

type modelMember struct {
	region        int
	updated, dead bool
	left, back    time.Time
}

func (m *model) up(i int) bool { return !m.members[i].dead && !m.now.Before(m.members[i].back) }

func (m *model) view(region int) health.View {
	v := health.View{Time: m.now, Faults: m.faults}
	var peers []health.Peer
	for i, member := range m.members {
		v.Names = append(v.Names, fmt.Sprint(i))
		if m.up(i) || (!member.dead && m.now.Sub(member.left) < noticeDelay) {
			peers = append(peers, health.Peer{Name: v.Names[i], Connected: true, Active: true})
		}
	}
	for i, member := range m.members {
		if member.region != region {
			continue
		}
		seen := health.Member{Name: v.Names[i], Index: i, Place: i, Revision: "true", Pod: &corev1.Pod{ObjectMeta: metav1.ObjectMeta{
			CreationTimestamp: metav1.NewTime(member.left),
			Annotations:       map[string]string{specs.AnnotationRevision: fmt.Sprint(member.updated)},
		}}}
		if m.up(i) {
			seen.Report = &health.Report{Phase: health.PhaseActive, Quorum: len(peers) >= len(m.members)-m.faults, Peers: peers}
			seen.Pod.Status = corev1.PodStatus{
				Conditions:        []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}},
				ContainerStatuses: []corev1.ContainerStatus{{Name: specs.NodeContainer, State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{}}}},
			}
		}
		v.Local = append(v.Local, seen)
	}
	return v
}

func TestRegionsThatUpgradeAtOnceKeepTheQuorumAndFinish(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		n, regions := 1+random.IntN(10), 1+random.IntN(4)
		m := &model{faults: (n - 1) / 3, now: time.Unix(1e9+random.Int64N(1000), 0), members: make([]modelMember, n)}
		for i := range m.members {
			m.members[i].region = random.IntN(regions)
		}
		for range random.IntN(max(1, m.faults)) {
			m.members[random.IntN(n)].dead = true
		}
		awaited, skews := make([]string, regions), make([]time.Duration, regions)
		for region := range skews {
			skews[region] = time.Duration(random.IntN(3)) * time.Second
		}
		for end := m.now.Add(time.Hour); slices.ContainsFunc(m.members, func(m modelMember) bool { return !m.updated }); m.now = m.now.Add(2 * time.Second) {
			if m.now.After(end) {
				t.Fatalf("seed %d: the rollout does not end: %+v", seed, m.members)
			}
			for region := range regions {
				view := m.view(region)
				view.Time = view.Time.Add(skews[region])
				step := Plan(view, awaited[region])
				awaited[region] = step.Awaited
				for _, restarted := range step.Restart {
					member := &m.members[restarted.Index]
					member.updated, member.left, member.back = true, m.now, m.now.Add(time.Duration(1+random.IntN(40))*time.Second)
				}
			}
			down := 0
			for i := range m.members {
				if !m.up(i) {
					down++
				}
			}
			if m.faults > 0 && down > m.faults {
				t.Fatalf("seed %d: %d of %d members are down", seed, down, n)
			}
		}
	}
}

func TestCordonedMemberLeavesOnlyWithRoomToSpare(t *testing.T) {
	m := &model{faults: 1, now: time.Unix(1e9, 0), members: slices.Repeat([]modelMember{{updated: true}}, 4)}
	for _, otherIsDown := range []bool{false, true} {
		m.members[3].dead = otherIsDown
		v := m.view(0)
		v.Local[1].Cordoned = true
		if step := Plan(v, ""); (step.Awaited == "1") == otherIsDown {
			t.Errorf("with another member down = %v: %+v", otherIsDown, step)
		}
	}
}

func TestSilentMembersAreNotTakenForStopped(t *testing.T) {
	v := (&model{faults: 1, now: time.Unix(1e9, 0), members: make([]modelMember, 4)}).view(0)
	for i := range v.Local {
		v.Local[i].Report = nil
	}
	if step := Plan(v, ""); len(step.Restart) > 0 || step.Finding.Reason != "WaitingForQuorum" {
		t.Errorf("an operator that cannot reach its members plans %+v", step)
	}
}

func TestMemberThatAPeerCannotReachDoesNotCountAndGoesFirst(t *testing.T) {
	v := (&model{faults: 1, now: time.Unix(1e9, 0), members: make([]modelMember, 4)}).view(0)
	v.Local[0].Report.Peers = v.Local[0].Report.Peers[:3]
	if step := Plan(v, ""); step.Awaited != "3" {
		t.Errorf("got %+v", step)
	}
}
