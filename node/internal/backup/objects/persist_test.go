package objects

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

// unkind is a directory with a hook before each read.
type unkind struct {
	directory
	hook func(context.Context) error
}

func (u unkind) get(ctx context.Context, name string, limit int64) ([]byte, error) {
	if err := u.hook(ctx); err != nil {
		return nil, judge(err)
	}
	return u.directory.get(ctx, name, limit)
}

// unkindStore holds the object a, and notes what it is told of trouble.
func unkindStore(t *testing.T, hook func(context.Context) error) (_ Store, told *[]string) {
	t.Helper()
	told = new([]string)
	store := Options{OnTrouble: func(err error) {
		words := "well"
		if err != nil {
			words = err.Error()
		}
		*told = append(*told, words)
	}}.over(unkind{directory(t.TempDir()), hook})
	if err := store.Put(t.Context(), "a", []byte("whole")); err != nil {
		t.Fatal(err)
	}
	return store, told
}

func wantWhole(t *testing.T, store Store) {
	t.Helper()
	if data, err := store.Get(t.Context(), "a", 10); err != nil || string(data) != "whole" {
		t.Errorf("%q, %v", data, err)
	}
}

func TestAnOutageIsToldAndOutlasted(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		began := time.Now()
		store, told := unkindStore(t, func(context.Context) error {
			if time.Since(began) < 100*time.Second {
				return syscall.ESTALE
			}
			return nil
		})
		wantWhole(t, store)
		if want := []string{store.Path("a") + ": " + syscall.ESTALE.Error(), "well"}; !slices.Equal(slices.Compact(*told), want) {
			t.Errorf("it has told %q", *told)
		}
	})
}

func TestADirectoryThatHangsIsGivenUpAndTiesUpFewThreads(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var hanging atomic.Int32
		wake := make(chan struct{})
		store, told := unkindStore(t, func(context.Context) error {
			hanging.Add(1)
			<-wake // as a system call does, whatever the context says
			return nil
		})
		brief, cancel := context.WithTimeout(t.Context(), firstPatience+time.Second)
		defer cancel()
		if _, err := store.Get(brief, "a", 10); !errors.Is(err, context.DeadlineExceeded) || len(*told) == 0 {
			t.Errorf("it gives %v, and has told %q", err, *told)
		}
		for range mostAttempts {
			began := time.Now()
			_, err := store.Get(t.Context(), "a", 10)
			wantError(t, err, "does not answer")
			if took := time.Since(began); took > 2*defaultRetryFor {
				t.Errorf("it has taken %v", took)
			}
		}
		if hanging.Load() != mostAttempts {
			t.Errorf("%d calls hang", hanging.Load())
		}
		close(wake)
		wantWhole(t, store)
	})
}

func TestSlowStorageGetsThere(t *testing.T) {
	t.Run("with progress", func(t *testing.T) {
		bubble.Run(t, func(t *testing.T) {
			store, told := unkindStore(t, func(ctx context.Context) error {
				for body := watched(ctx, strings.NewReader(strings.Repeat("x", 100))); ; time.Sleep(firstPatience / 2) {
					if _, err := body.Read(make([]byte, 1)); errors.Is(err, io.EOF) {
						return nil
					}
				}
			})
			if wantWhole(t, store); len(*told) > 0 {
				t.Errorf("it has told %q", *told)
			}
		})
	})
	t.Run("without any", func(t *testing.T) {
		bubble.Run(t, func(t *testing.T) {
			store, _ := unkindStore(t, func(context.Context) error {
				time.Sleep(time.Minute)
				return nil
			})
			wantWhole(t, store)
		})
	})
}

func TestALastingFailureIsNotRepeated(t *testing.T) {
	store, told := unkindStore(t, func(context.Context) error { return syscall.EACCES })
	if _, err := store.Get(t.Context(), "a", 10); !errors.Is(err, fs.ErrPermission) || len(*told) > 0 {
		t.Errorf("it gives %v, and has told %q", err, *told)
	}
}
