"""Reasons that come from reading SystemVerilog, and from its procedural code."""

from __future__ import annotations

from cdgtool.discovery.reasons import Catalogue


class Reading(Catalogue):
    """Files, macros and the hierarchy. These hold for sites of any kind."""

    SYNTAX_ERROR = "the file does not parse: {cause}"
    UNKNOWN_MACRO = (
        "the macro `{name} is unknown, so sites in its uses are missed: "
        "add the folder of its definition to discover.include, or the macro to discover.define"
    )
    IN_UNKNOWN_MACRO = "it {why}: add the folder of its definition to discover.include"
    BRANCH_NOT_TAKEN = "it {why}: if the build takes it, set the macro in discover.define"
    PLAIN_VERILOG = "the copy of this file is SystemVerilog: build it as such, as with -sv or -g2012"
    OLD_KEYWORDS = 'it is under `begin_keywords "{version}", which lacks words that the copy needs'
    UNKNOWN_TOP = "the top module {top} is not among the sources, so every module counts as used"
    UNKNOWN_PARAMETER = "the top module {top} has no parameter {name} that a build can set"
    NOT_INSTANTIATED = "{name} is not instantiated under the top module {top}"
    UNUSED_CLASS = "nothing under the top module {top} uses the class {name}"
    HOLDS_UNKNOWN_MACRO = "it holds the unknown macro `{name}"
    HOLDS_IFDEF = "it holds an `ifdef"
    MACRO_MAY_DIFFER = "it comes from the macro `{name}, which may differ in the build"
    MACRO_GIVES_PIECE = "a macro supplies only a piece of it"
    MACRO_QUOTES = "a macro turns it into a string"
    NOT_EDITABLE = "it is written in a library, or put together by a macro"
    CLASS_NOT_EDITABLE = "the class {name} is written in a macro or a library"
    SCOPE_NOT_EDITABLE = "its scope is written in a macro, or begins in another file"


class Procedural(Catalogue):
    NOT_PROCEDURAL = "it is {where}, where a function with state may not be called"
    ALWAYS_FF = "it is in an always_ff that a macro writes, which may not share variables with other processes"
    RECURSIVE_PRODUCTION = "the production leads back to itself, and with other weights might never end"
    RANDOM_ORDER = "it draws an order, which no knob steers"
    VALUE_DROPPED = "its value is not used"
    ONE_OUTCOME = "it has only one outcome"
    OWN_SEED = "it draws from a seed of its own, whose sequence the bench may count on"
    THREAD_SEEDED = "the bench seeds this code anew, and may count on its draws repeating another's"
    ODD_ARGUMENTS = "its arguments are not one or two values"
    LABELLED = "it has a label or an attribute"
    MACRO_USES_DIFFER = "the macro that holds it is used in ways that need different rewrites"
    MACRO_USED_OUTSIDE = "the macro `{name} is also used outside any class, module or package of its file"
    MACRO_USED_UNSEEN = "the macro `{name} is also used at {place}"
    SEVERAL_SCOPES = "it is used in several scopes"
