package main

import (
	"encoding/binary"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// A dialect is one protocol, codec and version of HTTP.
type dialect struct {
	name        string
	unary       string // the content type of a call with one answer
	streaming   string
	multiplexed bool // HTTP/2
}

var dialects = []dialect{
	{"gRPC", "application/grpc", "application/grpc", true},
	{"gRPC-Web", "application/grpc-web+proto", "application/grpc-web+proto", false},
	{"Connect", "application/proto", "application/connect+proto", true},
	{"JSON", "application/json", "application/connect+json", true},
	{"JSON, HTTP/1", "application/json", "application/connect+json", false},
}

// plainDialects are for /entries.
var plainDialects = []dialect{{name: "HTTP/1"}, {name: "HTTP/2", multiplexed: true}}

// encode returns a request's body in one of a dialect's content types.
func encode(contentType string, message proto.Message) []byte {
	marshal := proto.Marshal
	if strings.HasSuffix(contentType, "json") {
		marshal = protojson.Marshal
	}
	body, err := marshal(message)
	if err != nil {
		panic(err) // the messages are this program's own
	}
	if strings.Contains(contentType, "grpc") || strings.Contains(contentType, "connect+") {
		return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(body))), body...)
	}
	return body
}
