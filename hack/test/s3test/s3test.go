// Package s3test runs a real S3 server on loopback for a test. It is SeaweedFS, whose program weed must be on the PATH.
package s3test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

// The server has one bucket, and one pair of keys.
const (
	Bucket    = "ledgers"
	AccessKey = "tester"
	SecretKey = "not-a-secret"
)

// Environment leads dl to a server, and keeps it from any other settings of this host.
func Environment(endpoint string) []string {
	return []string{
		"AWS_ENDPOINT_URL_S3=", "AWS_ENDPOINT_URL=" + endpoint, "AWS_REGION=us-east-1", "AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey,
		"AWS_SESSION_TOKEN=", "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull, "AWS_WEB_IDENTITY_TOKEN_FILE=", "AWS_CONTAINER_CREDENTIALS_FULL_URI=",
		"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI=", "DL_S3_INSTANCE_ROLE=", "DL_S3_ADDRESSING_STYLE=", "AWS_CONFIG_FILE=" + os.DevNull,
		"AWS_PROFILE=", "AWS_DEFAULT_PROFILE=", "AWS_CA_BUNDLE=", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=", "AWS_EC2_METADATA_DISABLED=true",
	}
}

// Start returns the server's URL. It skips the test if there is no weed, unless $S3TEST_REQUIRED is set.
func Start(t testing.TB) string {
	t.Helper()
	if _, err := exec.LookPath("weed"); err != nil && os.Getenv("S3TEST_REQUIRED") == "" {
		t.Skip("this needs SeaweedFS's weed on the PATH: see docs/CONTRIBUTING.md")
	}
	dir := t.TempDir()
	identities := filepath.Join(dir, "identities.json")
	text := fmt.Sprintf(`{"identities": [{"name": %q, "credentials": [{"accessKey": %[1]q, "secretKey": %q}], "actions": ["Admin"]}]}`, AccessKey, SecretKey)
	parts := []string{"s3", "master", "volume", "filer"}
	port, err := localnet.FreePorts(2 * len(parts))
	if err := cmp.Or(err, os.WriteFile(identities, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"server", "-dir", dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.peers=none", "-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=32",
		"-s3", "-s3.config", identities, "-s3.ip.bind=127.0.0.1", "-s3.port.iceberg=0",
	}
	for i, part := range parts {
		args = append(args, fmt.Sprintf("-%s.port=%d", part, port+2*i), fmt.Sprintf("-%s.port.grpc=%d", part, port+2*i+1))
	}
	log := filepath.Join(dir, "log")
	server, err := localnet.Start(localnet.Command(context.Background(), "weed", args...), log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_, _ = server.Signal(syscall.SIGKILL), server.Wait(syscall.SIGKILL)
		sockets, _ := filepath.Glob("/tmp/seaweedfs-*.sock") // which it makes there whatever it is told
		for _, socket := range sockets {
			for own := port; own < port+2*len(parts); own++ {
				if strings.HasSuffix(socket, fmt.Sprintf("-%d.sock", own)) {
					_ = os.Remove(socket)
				}
			}
		}
	})
	endpoint := fmt.Sprint("http://127.0.0.1:", port)
	if err := awaitBucket(t.Context(), endpoint); err != nil {
		t.Fatalf("%v\n%s", err, localnet.Tail(log, 4<<10))
	}
	return endpoint
}

func client(endpoint string) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &endpoint, UsePathStyle: true, Region: "us-east-1", Retryer: aws.NopRetryer{},
		Credentials: credentials.NewStaticCredentialsProvider(AccessKey, SecretKey, ""),
	})
}

func awaitBucket(ctx context.Context, endpoint string) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for c := client(endpoint); ; time.Sleep(200 * time.Millisecond) {
		_, _ = c.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: new(Bucket)}) // the write shows whether there is one
		_, err = c.PutObject(ctx, &s3.PutObjectInput{Bucket: new(Bucket), Key: new("ready"), Body: strings.NewReader("yes")})
		if err == nil || ctx.Err() != nil {
			return err
		}
	}
}

// LockedBucket makes a bucket with Object Lock, in which nobody can delete or change what is written for a day. It returns its name.
func LockedBucket(t testing.TB, endpoint string) string {
	t.Helper()
	c, name := client(endpoint), "locked"
	if _, err := c.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &name, ObjectLockEnabledForBucket: new(true)}); err != nil {
		t.Fatal(err)
	}
	rule := &types.ObjectLockRule{DefaultRetention: &types.DefaultRetention{Mode: types.ObjectLockRetentionModeCompliance, Days: new(int32(1))}}
	lock := &types.ObjectLockConfiguration{ObjectLockEnabled: types.ObjectLockEnabledEnabled, Rule: rule}
	if _, err := c.PutObjectLockConfiguration(t.Context(), &s3.PutObjectLockConfigurationInput{Bucket: &name, ObjectLockConfiguration: lock}); err != nil {
		t.Fatal(err)
	}
	return name
}
