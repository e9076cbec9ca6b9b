package server

import (
	"context"
	"errors"
	"os"
	"path"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// codes gives each kind of error its code in the API.
var codes = []struct {
	kind error
	code connect.Code
}{
	{ledger.ErrInvalid, connect.CodeInvalidArgument},
	{ledger.ErrTooLarge, connect.CodeInvalidArgument},
	{ledger.ErrFull, connect.CodeResourceExhausted},
	{ledger.ErrDiskFull, connect.CodeResourceExhausted},
	{ledger.ErrKeyReused, connect.CodeAlreadyExists},
	{ledger.ErrNotDelivered, connect.CodeNotFound},
	{ledger.ErrDamaged, connect.CodeDataLoss},
	{ledger.ErrForked, connect.CodeDataLoss},
	{ledger.ErrIndexLost, connect.CodeDataLoss},
	{ledger.ErrObserver, connect.CodeFailedPrecondition},
	{ledger.ErrNoTree, connect.CodeFailedPrecondition},
	{ledger.ErrBeforeTree, connect.CodeFailedPrecondition},
	{ledger.ErrLeaving, connect.CodeFailedPrecondition},
	{ledger.ErrStranded, connect.CodeFailedPrecondition},
	{ledger.ErrJoining, connect.CodeFailedPrecondition},
	{ledger.ErrUnsigned, connect.CodeUnavailable},
	{ledger.ErrStopped, connect.CodeUnavailable},
	{ledger.ErrBusy, connect.CodeUnavailable},
	{ledger.ErrBadHold, connect.CodeInvalidArgument},
	{ledger.ErrNoHold, connect.CodeNotFound},
	{errStale, connect.CodeUnavailable},
	{errRevoked, connect.CodeUnavailable},
	{context.Canceled, connect.CodeCanceled},
	{context.DeadlineExceeded, connect.CodeDeadlineExceeded},
	{os.ErrDeadlineExceeded, connect.CodeDeadlineExceeded},
}

// outcomes is the interceptor that codes and counts the result of each call.
type outcomes struct {
	metrics *metrics
}

func (o outcomes) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		response, err := next(ctx, request)
		return response, o.finish(ctx, request.Spec(), err)
	}
}

func (o outcomes) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, conn connect.StreamingHandlerConn) error {
		return o.finish(ctx, conn.Spec(), next(ctx, conn))
	}
}

func (outcomes) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}

func (o outcomes) finish(ctx context.Context, spec connect.Spec, err error) error {
	code := "ok"
	if err != nil {
		if cause := context.Cause(ctx); errors.Is(cause, ledger.ErrStopped) || errors.Is(cause, errRevoked) {
			err = cause
		}
		err = withCode(err)
		code = connect.CodeOf(err).String()
	}
	o.metrics.calls.WithLabelValues(path.Base(spec.Procedure), code).Inc()
	return err
}

func withCode(err error) error {
	if coded, ok := errors.AsType[*connect.Error](err); ok {
		return coded
	}
	if pruned, ok := errors.AsType[*ledger.PrunedError](err); ok {
		coded := connect.NewError(connect.CodeOutOfRange, err)
		if detail, err := connect.NewErrorDetail(&ledgerv1.Pruned{FirstIndex: pruned.First}); err == nil {
			coded.AddDetail(detail)
		}
		return coded
	}
	if _, ok := errors.AsType[*rateError](err); ok {
		return connect.NewError(connect.CodeResourceExhausted, err)
	}
	for _, c := range codes {
		if errors.Is(err, c.kind) {
			return connect.NewError(c.code, err)
		}
	}
	return connect.NewError(connect.CodeInternal, err)
}
