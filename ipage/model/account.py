"""Accounts and what they may do."""

from enum import IntFlag, StrEnum

from attrs import asdict, field, frozen


class Permission(IntFlag):
    """iPP's 20 permission bits."""

    LOG_ON = 1 << 0
    SET_SERVER = 1 << 1
    SET_ACCOUNTS = 1 << 2
    SET_DEVICES = 1 << 3
    SET_CARRIERS = 1 << 4
    SET_DATABASE = 1 << 5
    SET_SYSTEM_OBJECTS = 1 << 6
    SET_OWN_OBJECTS = 1 << 7
    ASSIGN_SYSTEM_OBJECTS = 1 << 8
    SET_SERVER_CONNECTION = 1 << 9
    DELETE_ALL_MESSAGES = 1 << 10
    DELETE_OWN_MESSAGES = 1 << 11
    REGISTER_SERVER = 1 << 12
    MANAGE_CONNECTIONS = 1 << 13
    SEE_PASSWORD_LOG = 1 << 14
    SET_FILE_INTERFACE = 1 << 15
    SET_SYSTEM_SCHEDULES = 1 << 16
    SET_OWN_SCHEDULES = 1 << 17
    SET_SYSTEM_REPORTS = 1 << 18
    SET_OWN_REPORTS = 1 << 19


ALL_PERMISSIONS = Permission(0xFFFFF)
DEFAULT_PERMISSIONS = (
    Permission.SET_OWN_OBJECTS
    | Permission.ASSIGN_SYSTEM_OBJECTS
    | Permission.SET_OWN_SCHEDULES
    | Permission.SET_OWN_REPORTS
)


class Role(StrEnum):
    """What an account is for. It adds rights that iPP has no bits for."""

    ADMIN = "admin"
    OPERATOR = "operator"
    RESPONDER = "responder"
    SENDER = "sender"

    @property
    def permissions(self) -> Permission:
        """The bits that an account has when it is given the role."""
        return ALL_PERMISSIONS if self is Role.ADMIN else DEFAULT_PERMISSIONS


@frozen(kw_only=True)
class Account:
    """
    @ivar role: With none, its permissions alone say what it may do.
    @ivar contact_id: The shared contact of the person whose account it is.
    @ivar directory_only: Whether it may page only what the shared directory holds.
    @ivar rate_limit: Messages a minute. More are held until their turn.
    @ivar login_generation: How many times all of its logins have been ended.
    """

    id: int = 0
    name: str
    password_hash: str = field(default="", repr=False)
    permissions: Permission = DEFAULT_PERMISSIONS
    enabled: bool = True
    pager: str = ""
    mobile: str = ""
    email: str = ""
    display_name: str = ""
    rate_limit: int | None = None
    login_generation: int = 0
    role: Role | None = None
    contact_id: int | None = None
    directory_only: bool = False

    @property
    def sees_everything(self) -> bool:
        """Everyone's messages and escalations, and the inbox."""
        return self._operator_or_has(Permission.SET_SYSTEM_REPORTS)

    @property
    def arranges_cover(self) -> bool:
        """For anyone, on any shared rota."""
        return self._operator_or_has(Permission.SET_SYSTEM_OBJECTS)

    @property
    def cancels_for_others(self) -> bool:
        """Whether it may cancel a message that it can see, and did not send."""
        return self._operator_or_has(Permission.DELETE_ALL_MESSAGES)

    @property
    def answers_for_others(self) -> bool:
        """Whether it may record the answer to a question put to somebody else."""
        return self.role is Role.OPERATOR or self.permissions == ALL_PERMISSIONS

    def _operator_or_has(self, permission: Permission) -> bool:
        return self.role is Role.OPERATOR or permission in self.permissions

    @property
    def own_contact(self) -> int | None:
        """The id of the contact whose pages it answers and whose cover it arranges."""
        return None if self.role in (None, Role.SENDER) else self.contact_id

    @property
    def sender_key(self) -> object:
        """Equal for two values if core would refuse the work of both or of neither."""
        return self.id


# Owns the shared objects whose makers have been removed. No account can have its name.
SITE = Account(id=-1, name="(site)", permissions=ALL_PERMISSIONS)


@frozen(kw_only=True)
class LoggedIn(Account):
    """
    An account as it was when a connection logged in. Core refuses work for it, with
    `LoginEnded`, once the account has been disabled or has had its password changed.
    """

    @classmethod
    def of(cls, account: Account) -> "LoggedIn":
        return cls(**asdict(account, recurse=False))

    @property
    def sender_key(self) -> object:
        return self.id, self.login_generation


@frozen(kw_only=True)
class Token:
    """Stands in for an account's password over HTTP. Only its digest is kept."""

    id: int = 0
    account_id: int
    name: str
    digest: str = field(repr=False)
    created_at: float
    last_used_at: float | None = None
    last_used_from: str = ""


@frozen
class RevokedToken:
    """What is kept so that the audit log can say whose token was tried."""

    digest: str = field(repr=False)
    account: str
    name: str


@frozen
class PasswordChange:
    """@ivar client: Where it was asked from."""

    at: float
    account: str
    client: str
    succeeded: bool
    cause: str = ""
