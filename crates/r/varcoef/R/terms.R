# One term of a formula as text for the Rust library. What Rust cannot compute, R computes as a new column.

# Only functions that mean the same in both languages. Rust's max, min and round do not, so R evaluates those.
shared_functions <- c("abs", "cos", "exp", "floor", "log", "log10", "sin", "sqrt", "tan", "tanh")
arithmetic <- c("+", "-", "*", "/", "^")
comparisons <- c("==" = "==", "!=" = "!=", "<" = "<", "<=" = "<=", ">" = ">", ">=" = ">=", "&" = "and", "|" = "or")

# These follow units and periods, so they always go to Rust. R's own lag() and diff() know neither.
panel_functions <- c("lag", "lead", "diff", "rolling_mean", "period_mean")
fixest_functions <- c(l = "lag", f = "lead", d = "diff", i = "factor")
# Other packages' lags, which R would take across units and gaps.
row_order_functions <- c("shift", "Lag", "flag", "fdiff", "L")
unsupported_functions <- c("sw", "sw0", "csw", "csw0", "mvsw", "offset")

# Where the terms of one argument are looked up. Scopes share `computed`, the environment of the new columns.
new_scope <- function(data, computed, formula, argument) {
  list(data = data, computed = computed, enclosure = environment(formula) %||% baseenv(), argument = argument)
}

refuse_term <- function(term, scope, ...) {
  refuse("`", deparse1(term), "` in `", scope$argument, "` ", ..., argument = scope$argument)
}

# The name of the function that `term` calls, less any package, or "".
head_of <- function(term) {
  head <- if (is_qualified(term)) term[[1]][[3]] else if (is.call(term)) term[[1]]
  if (is.name(head)) as.character(head) else ""
}

# Whether `term` names its function's package, as plm::lag(x) does.
is_qualified <- function(term) {
  is.call(term) && is.call(term[[1]]) && deparse1(term[[1]][[1]]) %in% c("::", ":::")
}

operands_of <- function(term) {
  if (is.call(term)) as.list(term)[-1] else list()
}

# As `head_of`, with our name for one of fixest's functions unless the user has defined another of that name.
meaning_of <- function(term, scope) {
  name <- head_of(term)
  if (!name %in% names(fixest_functions)) {
    return(if (name == "as.factor") "factor" else name)
  }
  if (is_qualified(term)) {
    return(if (identical(term[[1]][[2]], quote(fixest))) fixest_functions[[name]] else name)
  }
  defined <- get0(name, scope$enclosure, mode = "function")
  is_users <- !is.null(defined) && !identical(environmentName(environment(defined)), "fixest")
  if (is_users) name else fixest_functions[[name]]
}

# A function that the term defines, as for ave(), sees its own values and is left to R.
calls_any <- function(term, functions, scope) {
  is.call(term) && head_of(term) != "function" &&
    (meaning_of(term, scope) %in% functions || any(vapply(operands_of(term), calls_any, NA, functions, scope)))
}

without_wrappers <- function(term) {
  if (head_of(term) %in% c("I", "(") && length(term) == 2) without_wrappers(term[[2]]) else term
}

# A whole term. A column's name needs no quotes there.
term_text <- function(term, scope) {
  if (calls_any(term, unsupported_functions, scope)) {
    refuse_term(term, scope, "is not supported: there are no offsets, and a call estimates one model")
  }
  term <- without_wrappers(term)
  if (meaning_of(term, scope) == "factor" && length(term) == 2) {
    return(paste0("factor(", term_text(term[[2]], scope), ")"))
  }
  if (head_of(term) == "i" && meaning_of(term, scope) == "factor") {
    refuse_term(term, scope, "is not supported: i() takes one variable. relevel() sets a factor's base level")
  }
  sub("^`([^`]*)`$", "\\1", operand_text(term, scope))
}

# A part of an expression.
operand_text <- function(term, scope) {
  if (!is_for_rust(term, scope)) {
    return(quoted(computed_column(term, scope)))
  }
  if (is.name(term)) {
    check_column(term, scope$data[[as.character(term)]] %||% NA, scope)
    return(quoted(as.character(term)))
  }
  if (is.call(term)) call_text(term, scope) else number_text(as.double(term))
}

is_for_rust <- function(term, scope) {
  if (is.name(term)) {
    return(!is_outside_variable(as.character(term), scope))
  }
  if (!is.call(term)) {
    return(is.numeric(term) && length(term) == 1 && is.finite(term))
  }
  calls_any(term, panel_functions, scope) ||
    (is_shared_call(term) && all(vapply(operands_of(term), is_for_rust, NA, scope)))
}

# A name that is found nowhere goes to Rust, which suggests the column that was meant.
is_outside_variable <- function(name, scope) {
  value <- if (!name %in% names(scope$data)) get0(name, scope$enclosure)
  !is.null(value) && !is.function(value)
}

is_shared_call <- function(term) {
  heads <- switch(as.character(length(term)), "2" = c(shared_functions, "-", "(", "I"), "3" = arithmetic)
  head_of(term) %in% heads
}

call_text <- function(term, scope) {
  name <- meaning_of(term, scope)
  if (name %in% panel_functions) {
    return(panel_call_text(term, name, scope))
  }
  if (!is_shared_call(term) && !name %in% names(comparisons)) {
    refuse_term(term, scope, "puts a panel function, such as lag(), inside a function of R's; make it a column first")
  }
  operands <- vapply(operands_of(term), operand_text, "", scope)
  if (length(operands) == 2) {
    symbol <- if (name %in% arithmetic) name else comparisons[[name]]
    return(paste(operands[1], symbol, operands[2], sep = if (name == "^") "" else " "))
  }
  switch(name,
    "-" = paste0("-", operands),
    "(" = ,
    I = paste0("(", operands, ")"),
    paste0(name, "(", operands, ")")
  )
}

panel_call_text <- function(term, name, scope) {
  operands <- operands_of(term)
  if (!length(operands) %in% 1:2 || !all(names(operands)[-1] %in% c("", "k", "n", "lag", "lead"))) {
    refuse_term(term, scope, "takes a variable and, at most, a number of periods")
  }
  variable <- operand_text(without_wrappers(operands[[1]]), scope)
  if (length(operands) == 1) {
    return(paste0(name, "(", variable, ")"))
  }
  periods <- evaluated(operands[[2]], scope)
  if (!is.numeric(periods) || length(periods) != 1 || is.na(periods)) {
    refuse_term(term, scope, "takes one number of periods here")
  }
  paste0(name, "(", variable, ", ", number_text(periods), ")")
}

quoted <- function(name) {
  if (grepl("^[[:alpha:]_][[:alnum:]_.]*$", name)) name else paste0("`", name, "`")
}

evaluated <- function(term, scope) {
  if (calls_any(term, row_order_functions, scope)) {
    refuse_term(term, scope, "would lag across units and gaps; write lag(), lead() or diff(), or make it a column")
  }
  tryCatch(eval(term, scope$data, scope$enclosure), error = function(error) {
    refuse_term(term, scope, "cannot be evaluated: ", conditionMessage(error))
  })
}

# Evaluates the term in R, and gives the name of the column that holds it.
computed_column <- function(term, scope) {
  name <- gsub("`", "", deparse1(term), fixed = TRUE)
  values <- evaluated(term, scope)
  check_column(term, values, scope)
  if (length(values) == 1) {
    values <- rep(values, nrow(scope$data))
  }
  if (length(values) != nrow(scope$data)) {
    refuse_term(term, scope, "has ", length(values), " values, and `data` has ", nrow(scope$data), " rows")
  }
  add_column(name, values, scope)
}

# A column of the data, or another formula's variable, may have the name already.
add_column <- function(name, values, scope) {
  while (name %in% names(scope$data) || !identical(scope$computed[[name]] %||% values, values)) {
    name <- paste0(name, "_")
  }
  assign(name, values, envir = scope$computed)
  name
}

check_column <- function(term, values, scope) {
  if (NCOL(values) > 1) {
    refuse_term(term, scope, "gives a matrix; write a term for each column, as in x + I(x^2)")
  }
  if (!is_plain_column(values)) {
    refuse_term(term, scope, "is a ", class(unclass(values))[1], ", not a column of numbers, text or dates")
  }
}

# Short where that reads back as the same number.
number_text <- function(numbers) {
  short <- sprintf("%.15g", numbers)
  ifelse(as.double(short) == numbers, short, sprintf("%.17g", numbers))
}
