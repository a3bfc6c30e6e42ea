"""Explaining an object store's errors by their codes, since the messages differ between servers."""

import traceback
from dataclasses import dataclass

from ictal.errors import StorageError, Unreadable

_EXPIRED = "the credentials or the login have expired; renew them, as with `aws sso login`"
_REFUSED = "the credentials were refused or are missing; check the AWS_* variables"
_DENIED = (
    "the credentials were refused this request; give them the rights in cluster/iam-policy.json, "
    "or for a requester-pays bucket set AWS_REQUEST_PAYER=requester"
)
_REGION = "the bucket is in another region; set AWS_DEFAULT_REGION"
# A server's codes, and the names of botocore's own errors.
_CREDENTIALS = {
    **dict.fromkeys(("ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired", "RequestExpired"), _EXPIRED),
    **dict.fromkeys(("TokenRetrievalError", "UnauthorizedSSOTokenError", "SSOTokenLoadError"), _EXPIRED),
    **dict.fromkeys(("LoginRefreshRequired", "LoginTokenLoadError", "StaleCredentials"), _EXPIRED),
    **dict.fromkeys(("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "InvalidSecurity"), _REFUSED),
    **dict.fromkeys(("NoCredentialsError", "PartialCredentialsError", "CredentialRetrievalError"), _REFUSED),
    **dict.fromkeys(("AccessDenied", "403", "401"), _DENIED),
}
_OTHERS = {
    **dict.fromkeys(("PermanentRedirect", "AuthorizationHeaderMalformed", "301"), _REGION),
    "RequestTimeTooSkewed": "this machine's clock is too far from the server's; set it",
    "ProfileNotFound": "check source.profile and AWS_PROFILE",
    "ParamValidationError": "the address is not that of a bucket or an access point",
    "NotImplemented": "the server lacks something that is needed, such as conditional writes (If-None-Match)",
    "NoSuchAccessPoint": "there is no such access point",
}
_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "fsspec")


@dataclass(frozen=True)
class Answer:
    """A server's error response, or the name of the client's error."""

    code: str = ""
    status: int | None = None
    operation: str = ""


def answer_of(error: BaseException | None) -> Answer:
    """s3fs turns botocore's errors into OSErrors, and keeps them as the cause."""
    while error is not None:
        if isinstance(response := getattr(error, "response", None), dict):
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
            code = response.get("Error", {}).get("Code") or str(status)
            return Answer(code, status, getattr(error, "operation_name", ""))
        if type(error).__module__.split(".")[0] in _LIBRARIES:
            return Answer(type(error).__name__)
        modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, RuntimeError) and modules and modules[-1].endswith("botocore.credentials"):
            return Answer("StaleCredentials")
        error = error.__cause__
    return Answer()


def is_refusal(error: BaseException | None) -> bool:
    return answer_of(error).code in _CREDENTIALS


def explained(error: Exception, path: str, bucket: str) -> StorageError | None:
    """The error to raise; None for an absent object, and for an error that does not come from the store."""
    answer = answer_of(error)
    absent = answer.status == 404 and answer.code not in _OTHERS
    if answer.code == "NoSuchBucket" or (absent and answer.operation in ("ListObjectsV2", "PutObject")):
        return StorageError(f"{path}: there is no bucket named {bucket!r}")
    if answer.code == "InvalidObjectState":
        return Unreadable(f"{path} is archived; restore it (`aws s3api restore-object`), and run again")
    if absent or not answer.code:
        return None
    message = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
    fix = (_CREDENTIALS | _OTHERS).get(answer.code, "the object store did not answer properly, even after retries")
    return StorageError(f"{path} ({answer.code}: {message}): {fix}")
