package objects

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5" //nolint:gosec // S3 asks for it, against damage in transit.
	"crypto/tls"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

const (
	// longestPrefix leaves room for a backup's own names within S3's limit of 1,024 bytes for a key.
	longestPrefix = 900
	// Below smallLimit, only a byte more than the limit is asked for, since the object may be far larger.
	smallLimit = 64 << 10
	// mostRefusalBytes is far more than any error's XML has.
	mostRefusalBytes = 64 << 10
	// regionHeader names a bucket's region, in AWS's refusals too.
	regionHeader = "X-Amz-Bucket-Region"
)

var (
	// bucketName is wider than AWS's rule of today, for old buckets and for Ceph's TENANT:BUCKET.
	bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._:-]{1,61}[A-Za-z0-9]$`)
	hostName   = regexp.MustCompile(`:\d+$|^[\d.]+\.\d+$|\.amazonaws\.com$`)
)

// A bucket is a prefix in S3. Each object goes in one request, far below the limit of 5 GB, so nothing is left
// half uploaded. Nothing is listed, so there is no paging.
type bucket struct {
	name, prefix string
	client       atomic.Pointer[s3.Client]
	region       atomic.Pointer[string] // if the service has named it
}

func openBucket(location string) (*bucket, error) {
	name, prefix, _ := strings.Cut(location, "/")
	b := &bucket{name: name, prefix: strings.Trim(prefix, "/")}
	switch {
	case strings.Contains(name, "@"): // so it is not repeated
		return nil, errors.New("s3:// takes no credentials: set $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY")
	case hostName.MatchString(name):
		return nil, fmt.Errorf("s3://%s names a host: write s3://BUCKET/PREFIX, and name a service other than AWS by $AWS_ENDPOINT_URL", name)
	case !bucketName.MatchString(name):
		return nil, fmt.Errorf("%q is no name of a bucket, which has 3 to 63 letters, digits, dots and hyphens: write s3://BUCKET/PREFIX", name)
	case len(b.prefix) > longestPrefix:
		return nil, fmt.Errorf("s3://%s: the prefix may have %d bytes, not %d", name, longestPrefix, len(b.prefix))
	}
	client, err := newClient()
	b.client.Store(client)
	return b, err
}

func (b *bucket) key(name string) *string { return new(strings.TrimPrefix(b.prefix+"/"+name, "/")) }

func (b *bucket) path(name string) string { return "s3://" + path.Join(b.name, *b.key(name)) }

func (b *bucket) get(ctx context.Context, name string, limit int64) ([]byte, error) {
	data, _, err := b.read(ctx, name, limit)
	return data, err
}

func (b *bucket) read(ctx context.Context, name string, limit int64) (_ []byte, etag *string, _ error) {
	input := &s3.GetObjectInput{Bucket: &b.name, Key: b.key(name)}
	if limit < smallLimit {
		input.Range = new(fmt.Sprint("bytes=0-", limit))
	}
	object, err := call(ctx, b, (*s3.Client).GetObject, input)
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusRequestedRangeNotSatisfiable { // it is empty
		input.Range = nil
		object, err = call(ctx, b, (*s3.Client).GetObject, input)
	}
	if err != nil {
		return nil, nil, b.explainRead(err)
	}
	defer func() { _ = object.Body.Close() }()
	size := aws.ToInt64(object.ContentLength)
	if input.Range != nil {
		size = -1 // so that the part is read to its end, which keeps the connection
	}
	data, err := readAll(ctx, object.Body, size, limit)
	if err != nil && !errors.Is(err, ErrTooLarge) {
		return nil, nil, passing{fmt.Errorf("the answer breaks off: %w", err)}
	}
	return data, object.ETag, err
}

func (*bucket) settle(string) error { return nil }

func (b *bucket) put(ctx context.Context, name string, data []byte) error {
	return b.explain(b.write(ctx, name, data, s3.PutObjectInput{}))
}

func (b *bucket) create(ctx context.Context, name string, data []byte) error {
	err := b.write(ctx, name, data, s3.PutObjectInput{IfNoneMatch: new("*")})
	refused, ok := errors.AsType[*refusal](err)
	if !ok || refused.passes() {
		return b.explain(err)
	}
	if refused.status == http.StatusPreconditionFailed {
		return fs.ErrExist
	}
	// A bucket that forbids overwriting may say so before it looks at the condition, and each service has its own code for that.
	if err := vacant(ctx, b, name); err != nil {
		return err
	}
	if refused.isMisunderstood() {
		return conditionError{fmt.Errorf("to If-None-Match, %w", refused)}
	}
	return b.explain(err)
}

func (b *bucket) swap(ctx context.Context, name string, data []byte, limit int64, unchanged func([]byte) error) error {
	look := func() (*string, error) {
		stored, etag, err := b.read(ctx, name, limit)
		if err != nil {
			return nil, err
		}
		return etag, unchanged(stored)
	}
	etag, err := look()
	if err != nil {
		return err
	}
	if etag == nil {
		return conditionError{errors.New("it gives no ETag")}
	}
	err = b.write(ctx, name, data, s3.PutObjectInput{IfMatch: etag})
	refused, ok := errors.AsType[*refusal](err)
	if !ok || refused.passes() {
		return b.explain(err)
	}
	// The object tells better than the code whether the condition was false. Some services fail every If-Match.
	if _, err := look(); err != nil {
		return err
	}
	if refused.isMisunderstood() || refused.status == http.StatusPreconditionFailed {
		return conditionError{fmt.Errorf("to If-Match, %w", refused)}
	}
	return b.explain(err)
}

// write takes an input that has only the condition, if any.
func (b *bucket) write(ctx context.Context, name string, data []byte, input s3.PutObjectInput) error {
	// With the MD5, the service refuses what was damaged on its way. A bucket with Object Lock demands it too.
	sum := md5.Sum(data) //nolint:gosec // As above.
	input.Bucket, input.Key, input.Body, input.ContentMD5 = &b.name, b.key(name), bytes.NewReader(data), new(base64.StdEncoding.EncodeToString(sum[:]))
	_, err := call(ctx, b, (*s3.Client).PutObject, &input)
	return err
}

// errMoved makes the next attempt go to the region that the service has named.
var errMoved = passing{errors.New("the bucket is in another region")}

// call makes one request. If the service says no, that is a [refusal].
func call[In, Out any](ctx context.Context, b *bucket, method func(*s3.Client, context.Context, *In, ...func(*s3.Options)) (*Out, error), input *In) (*Out, error) {
	client := b.client.Load()
	options := client.Options()
	if _, err := options.Credentials.Retrieve(ctx); err != nil {
		return nil, passingIfSo(err, fmt.Errorf("the credentials for S3 cannot be got, so renew the login or correct the role: %w", opaque(err)))
	}
	region := *cmp.Or(b.region.Load(), &options.Region)
	output, err := method(client, ctx, input, func(o *s3.Options) { o.Region = region })
	if err == nil {
		return output, nil
	}
	response, answered := errors.AsType[*smithyhttp.ResponseError](err)
	if !answered || response.HTTPStatusCode() == 0 {
		if unsent, ok := errors.AsType[*smithyhttp.RequestSendError](err); ok {
			return nil, passingIfSo(err, unsent.Err)
		}
		return nil, passingIfSo(err, opaque(err))
	}
	refused := &refusal{status: response.HTTPStatusCode()}
	if coded, ok := errors.AsType[smithy.APIError](err); ok {
		refused.code, refused.message = coded.ErrorCode(), coded.ErrorMessage()
	}
	if named := response.Response.Header.Get(regionHeader); named != "" && named != region && refused.status != http.StatusNotFound {
		b.region.Store(&named)
		return nil, errMoved
	}
	if refused.status == http.StatusForbidden || refused.status == http.StatusBadRequest {
		// Whatever has written keys for a limited time into a profile may have renewed them.
		if renewed, err := newClient(); err == nil {
			b.client.Store(renewed)
		}
	}
	return nil, refused
}

// passingIfSo marks the words for a failure if the SDK would repeat the request, unless a certificate is at fault.
func passingIfSo(cause, words error) error {
	if errors.As(cause, new(*tls.CertificateVerificationError)) {
		return fmt.Errorf("%w: name the service's authority by $AWS_CA_BUNDLE", words)
	}
	if retry.IsErrorRetryables(retry.DefaultRetryables).IsErrorRetryable(cause).Bool() {
		return passing{words}
	}
	return words
}

// A refusal is the service's answer to a request that it has not carried out. It lacks the request's ID, so that the same
// cause reads the same each time.
type refusal struct {
	status        int
	code, message string
}

func (r *refusal) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("S3 answers %d %.100s: %.500s", r.status, r.code, r.message), ": ")
}

// Is takes for a lack of permission each way in which services answer a write that a policy or a lock forbids.
func (r *refusal) Is(target error) bool {
	return target == fs.ErrPermission && !r.passes() &&
		slices.Contains([]int{http.StatusBadRequest, http.StatusForbidden, http.StatusMethodNotAllowed, http.StatusConflict}, r.status)
}

func (r *refusal) isMisunderstood() bool {
	return r.status == http.StatusBadRequest || r.status == http.StatusNotImplemented
}

func (r *refusal) passes() bool {
	busy := r.status == http.StatusTooManyRequests || r.status == http.StatusRequestTimeout
	broken := r.status >= http.StatusInternalServerError && r.status != http.StatusNotImplemented
	return busy || broken || slices.Contains([]string{
		"ConditionalRequestConflict", "OperationAborted", // another write of that key is under way
		"BadDigest", "IncompleteBody", "RequestTimeout", // the way there
		"RequestTimeTooSkewed", "SlowDown", "KMS.ThrottlingException", "ThrottlingException",
	}, r.code)
}

func (b *bucket) explainRead(err error) error {
	// The latter is the SDK's code for a 404 with no body.
	if refused, ok := errors.AsType[*refusal](err); ok && (refused.code == "NoSuchKey" || refused.code == "NotFound") {
		return fs.ErrNotExist
	}
	return b.explain(err)
}

func (b *bucket) explain(err error) error {
	refused, ok := errors.AsType[*refusal](err)
	switch {
	case !ok:
		return err
	case refused.passes():
		return passing{err}
	case refused.code == "NoSuchBucket":
		return fmt.Errorf("there is no bucket %s at %s: create it first", b.name, cmp.Or(aws.ToString(b.client.Load().Options().BaseEndpoint), "AWS"))
	case refused.code == "ExpiredToken" || refused.code == "TokenRefreshRequired":
		return fmt.Errorf("%w: the credentials have expired, so renew them", err)
	case refused.code == "InvalidObjectState":
		return fmt.Errorf("%w: it is archived, so have S3 restore it first", err)
	case refused.status == http.StatusForbidden || strings.HasPrefix(refused.code, "KMS."):
		return fmt.Errorf("%w: check the credentials, which need s3:GetObject, s3:ListBucket and, to back up, s3:PutObject, "+
			"and for a bucket's KMS key kms:Decrypt and kms:GenerateDataKey", err)
	case refused.status == http.StatusMovedPermanently:
		return fmt.Errorf("%w: correct the endpoint, or give none for AWS", err)
	}
	return err
}

// A watchedClient counts what is sent as progress, and keeps of a refusal what the SDK would drop.
type watchedClient struct{ s3.HTTPClient }

func (c watchedClient) Do(request *http.Request) (*http.Response, error) {
	if body := request.Body; body != nil && body != http.NoBody {
		request.Body = readCloser{watched(request.Context(), body), body}
	}
	response, err := c.HTTPClient.Do(request)
	if err != nil || response.StatusCode < http.StatusMultipleChoices {
		return response, err
	}
	defer func(body io.Closer) { _ = body.Close() }(response.Body)
	text, err := io.ReadAll(io.LimitReader(response.Body, mostRefusalBytes))
	if err != nil {
		return nil, err
	}
	var named struct{ Region string } // where other services than AWS put it
	if xml.Unmarshal(text, &named) == nil && named.Region != "" && response.StatusCode == http.StatusBadRequest {
		response.Header.Set(regionHeader, named.Region)
	}
	response.Body = io.NopCloser(bytes.NewReader(text))
	return response, nil
}

type readCloser struct {
	io.Reader
	io.Closer
}
