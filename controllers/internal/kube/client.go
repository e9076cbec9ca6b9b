// Package kube reads and writes the objects of one cluster.
package kube

import (
	"context"
	"fmt"
	"hash/crc32"
	"maps"
	"net"
	"strconv"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/probe"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// A Client serves one pass over one cluster.
type Client struct {
	// API reads from a cache that holds only the clusters' metadata and the operator's own objects, and no Secret.
	API client.Client
	// Live reads from the API server.
	Live   client.Reader
	Events events.EventRecorder
	Nodes  probe.Prober
	Now    func() time.Time

	// Operator is the operator's own namespace.
	Operator  string
	NodeImage string
	Platform  specs.Platform

	// Cluster is the resource as the pass has read it, and is never changed.
	Cluster *v1alpha1.DispersedLedgerCluster
	Names   specs.Names

	// amended holds the objects as [Amend] has left them, by kind and name.
	amended map[[2]string]client.Object
}

// An Object is a pointer to a Kubernetes type.
type Object[T any] interface {
	*T
	client.Object
}

// Get returns the named object, or nil if there is none.
func Get[T any, P Object[T]](ctx context.Context, from client.Reader, namespace, name string) (P, error) {
	found := P(new(T))
	if err := from.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, found); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	return found, nil
}

// Find is [Get] from the cache, in the cluster's namespace.
func Find[T any, P Object[T]](ctx context.Context, k *Client, name string) (P, error) {
	return Get[T, P](ctx, k.API, k.Cluster.Namespace, name)
}

// FindLive is [Get] from the API server, in the cluster's namespace.
func FindLive[T any, P Object[T]](ctx context.Context, k *Client, name string) (P, error) {
	return Get[T, P](ctx, k.Live, k.Cluster.Namespace, name)
}

// FindOwn returns one of the cluster's objects, or nil if there is none. It refuses another's object of
// that name, which the cache would not show.
func FindOwn[T any, P Object[T]](ctx context.Context, k *Client, name string) (P, error) {
	found, err := Find[T, P](ctx, k, name)
	if found == nil && err == nil {
		found, err = FindLive[T, P](ctx, k, name)
	}
	if found != nil && found.GetLabels()[specs.LabelCluster] != k.Cluster.Name {
		return nil, result.Problemf("NameTaken", "%s %s exists without the label %s=%s, so it is left alone",
			k.kindOf(found), name, specs.LabelCluster, k.Cluster.Name)
	}
	return found, err
}

// UserFiles returns the content of a user's ConfigMap, or nil if there is none.
func (k *Client) UserFiles(ctx context.Context, name string) (map[string][]byte, error) {
	source, err := FindLive[corev1.ConfigMap](ctx, k, name)
	if source == nil {
		return nil, err
	}
	files := map[string][]byte{}
	for key, text := range source.Data {
		files[key] = []byte(text)
	}
	maps.Copy(files, source.BinaryData)
	return files, nil
}

// ClientAccess is empty if the Secret cannot be read, which is reported where it is kept.
func (k *Client) ClientAccess(ctx context.Context) credentials.Access {
	if secret, _ := FindOwn[corev1.Secret](ctx, k, k.Names.Credentials()); secret != nil {
		return specs.ReadAccess(secret)
	}
	return credentials.Access{}
}

// WhyNoPod finds the refusal, by Pod Security or a quota for instance, that only an event records.
func (k *Client) WhyNoPod(ctx context.Context, set *appsv1.StatefulSet) (string, error) {
	var list corev1.EventList
	err := k.Live.List(ctx, &list, client.InNamespace(set.Namespace), client.MatchingFields{"involvedObject.uid": string(set.UID)})
	var last corev1.Event
	for _, event := range list.Items {
		if !event.LastTimestamp.Before(&last.LastTimestamp) {
			last = event
		}
	}
	if last.Reason != "FailedCreate" {
		return "", err
	}
	if strings.Contains(last.Message, "NET_ADMIN") {
		return "the namespace forbids the shaper's NET_ADMIN, which spec.network.method: Emulator does not need: " + last.Message, err
	}
	return last.Message, err
}

// Event records one on the cluster.
func (k *Client) Event(kind, reason, format string, args ...any) {
	const longestNote = 1000 // the API server refuses more than 1 KiB
	note := []rune(fmt.Sprintf(format, args...))
	for len(string(note)) > longestNote {
		note = note[:len(note)*3/4]
	}
	// The recorder folds events with one reason and action into a series, and drops their notes. So
	// each distinct note gets an action of its own.
	action := fmt.Sprintf("%s-%08x", reason, crc32.ChecksumIEEE([]byte(string(note))))
	k.Events.Eventf(k.Cluster, nil, kind, reason, action, "%s", string(note))
}

// Address is where the operator reaches a port of a pod.
func Address(pod *corev1.Pod, port int) string {
	return net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(port))
}

func (k *Client) kindOf(o client.Object) string {
	kind, _ := k.API.GroupVersionKindFor(o)
	return kind.Kind
}
