package main

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	batchBytes = 128 << 10
	// backlogBytes is what each mempool is kept filled to: what `dl load` keeps in flight at each node.
	backlogBytes = 4 << 20
)

// An rpc is the URL of one CometBFT node.
type rpc string

func (r rpc) post(ctx context.Context, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, string(r), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	if i := bytes.Index(answer, []byte(`"error":`)); i >= 0 || response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s: %.300s", r, response.Status, answer[max(i, 0):])
	}
	return answer, err
}

func (r rpc) call(ctx context.Context, method, params string, result any) error {
	answer, err := r.post(ctx, fmt.Appendf(nil, `{"jsonrpc":"2.0","id":0,"method":%q,"params":{%s}}`, method, params))
	if err != nil {
		return err
	}
	return json.Unmarshal(answer, &struct{ Result any }{result})
}

// awaitBlock waits for the next block, and for a node that is still starting.
func (r rpc) awaitBlock(ctx context.Context) (height int, at time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for before := -1; ; {
		var status struct {
			Sync struct {
				Height int `json:"latest_block_height,string"`
			} `json:"sync_info"`
		}
		err := r.call(ctx, "status", "", &status)
		if err == nil && before < 0 {
			before = status.Sync.Height
		} else if err == nil && status.Sync.Height > before {
			return status.Sync.Height, time.Now(), nil
		}
		if waitErr := sleep(ctx, 20*time.Millisecond); waitErr != nil {
			return 0, time.Time{}, fmt.Errorf("waiting for a block at %s: %w", r, errors.Join(waitErr, err))
		}
	}
}

func (r rpc) countTransactions(ctx context.Context, first, last int) (count int, err error) {
	for height := first; height <= last; height++ {
		var chain struct {
			Blocks [1]struct {
				Count int `json:"num_txs,string"`
			} `json:"block_metas"`
		}
		if err := r.call(ctx, "blockchain", fmt.Sprintf(`"minHeight":"%d","maxHeight":"%[1]d"`, height), &chain); err != nil {
			return 0, err
		}
		count += chain.Blocks[0].Count
	}
	return count, nil
}

// saturate keeps a node's mempool filled.
func (r rpc) saturate(ctx context.Context, index int) error {
	next := newSource(index)
	for body := []byte(nil); ; {
		var mempool struct {
			Bytes int `json:"total_bytes,string"`
		}
		if err := r.call(ctx, "num_unconfirmed_txs", "", &mempool); err != nil {
			return err
		}
		if mempool.Bytes >= backlogBytes {
			if err := sleep(ctx, 20*time.Millisecond); err != nil {
				return err
			}
			continue
		}
		body = append(body[:0], '[')
		for range max(batchBytes/int(meanSize()), 1) {
			body = append(body, `{"jsonrpc":"2.0","id":0,"method":"broadcast_tx_async","params":{"tx":"`...)
			body = append(base64.StdEncoding.AppendEncode(body, next()), `"}},`...)
		}
		body[len(body)-1] = ']'
		if _, err := r.post(ctx, body); err != nil {
			return err
		}
	}
}
