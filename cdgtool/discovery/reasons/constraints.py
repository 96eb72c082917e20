"""Reasons that come from SystemVerilog's classes, constraints and calls of `randomize()`."""

from __future__ import annotations

from cdgtool.discovery.reasons import Catalogue


class Typed(Catalogue):
    """The variable is of a kind that is not steered."""

    RANDC = "it is randc, whose order no constraint may bias"
    STATIC_FIELD = "it is static, and so shared by all objects"
    STRUCT = "it is a struct, whose members may not take every pattern of bits"
    ENUM_SIZE = "its enum has {count} members"
    NOT_INTEGRAL = "it is not a whole number"
    TYPE_UNKNOWN = "its type is not declared in the sources: add the file that declares it"
    TYPE_PARAMETER = "its type is a parameter that is not shown to be a vector, or one enum, wherever it is set"
    ARGUMENT_UNKNOWN = "the type of {name} is not known"
    TOO_WIDE = "it is constrained, and its values are not known or do not fit 64 bits"
    WILDCARD_INDEX = "it is an associative array with a wildcard index, which no `foreach` can walk"
    INDEX_NOT_A_NUMBER = "{name} is an associative array whose keys are not numbers, or its type is not known"


class Free(Catalogue):
    """A field that its class does not constrain is not shown to be free."""

    CONSTRAINED_BY_CLASS = "another class may constrain it, at {place}"
    CONSTRAINED_BY_CALL = "{place} may constrain it, through a handle whose class is not sure to be {name}"
    CONSTRAINED_IN_MACRO = "{place} constrains it in a macro that cannot be edited"
    CONSTRAINED_UNSEEN = "it may be constrained at {place}"
    READ_BY_CONSTRAINT = "a function that the constraint at {place} calls may read it"
    READ_BY_HOLDER = "the post_randomize of {name}, which holds this object, may read it first"
    READ_BY_PEER = "the post_randomize of {name}, which may run in the same randomize(), may read it first"
    READ_UNSEEN = "a class that may hold or extend this one has a post_randomize at {place}"
    DECLARED_AGAIN = "the class {name} declares it again, or has a constraint that was not found"
    EXTERN_CONSTRAINT = "the class has an extern constraint whose body is not among the sources"
    ELEMENT_MODE = "{place} sets rand_mode for single elements"


class Constrained(Catalogue):
    """No preference can be added to the constraints, or none would have an effect."""

    OUTRANKS_SOFT = "steering it could overrule the `soft` constraint at {place}"
    BASE_UNKNOWN = "its base class {name} is not among the sources, and may have a `soft` on it"
    OBJECT_SEEDED = "{place} seeds the object, and the bench may count on its values repeating"
    MEMBER_UNDER_IFDEF = "it is under an `ifdef, which the build may not take"
    HEADER_NOT_EDITABLE = "the header of the class {name} is in a macro or under an `ifdef"
    HOOK_UNSEEN = "the class {name} may have a {hook} at {place}"
    HOOK_NOT_EDITABLE = "the {hook} of {name} is in a macro, under an `ifdef, or not among the sources"
    BLOCK_IN_MACRO = "it is in a macro that writes more than this constraint block, or that holds a comment"
    DEFAULT_ITEM = "it has a `default` item"
    ITEM_COUNT = "it has {count} items"
    ONE_VALUE = "it allows one value"
    FIXED_BY_EQUALITY = "the equality at {place} fixes it"
    BOUND_UNDER_SET = "the `inside` or `dist` at {place} decides its odds"
    ENDS_UNKNOWN = "the ends of its range are not known, or do not fit 62 bits"
    SET_IN_VARIABLE = "its values are in a variable that is not known to be a queue or a dynamic array"
    ZERO_WEIGHT_OVERLAPS = "a value with weight 0 may lie in another item, and simulators differ on that"
    WEIGHT_THROUGH_UNKNOWN = "a weight reads through `{name}`, whose type is not known"
    WEIGHT_NOT_AT_HAND = "a weight depends on {name}, which is not at hand before the call"
    SEVERAL_DISTS = "its `foreach` holds several `dist`, and Verilator cannot build the copy: give each a `foreach`"
    NOT_AN_ELEMENT = "it is under a `foreach`, and is the same variable in each round"
    GUARDED_ACCESS = "its condition may be what keeps {name} from a null handle or an index out of bounds"


class Called(Catalogue):
    """The statement around a `randomize()` cannot be steered."""

    RECEIVER_UNKNOWN = "the class of {name} is not known, and may have `soft` constraints on it"
    RANDOMIZES_OBJECT = "the call randomises an object, which may have `soft` constraints on it"
    CONSTRAINTS_IN_MACRO = "its constraints are partly in a macro's body"
    CALL_IN_DECLARATION = "the call is in a declaration, where no statement can be added"
    CALL_IN_MACRO = "the call is in a macro that writes more than one statement"
    STATEMENT_DECLARES = "its statement has a label or declares a variable, and so cannot be copied"
    STATEMENT_TOO_LONG = "its statement is too long to copy"
    USED_AT_ONCE = "its statement goes on to use the value"
