# From a model's formulas to a request: which terms play which role, and the columns that they need.

# `subset` is a one-sided formula that holds the caller's expression, as `caller_formula` makes it.
model_request <- function(command, formula, data, method, arguments, subset) {
  if (stats::is.ts(data)) {
    data <- series_frame(data)
    arguments$time <- arguments$time %||% names(data)[1]
  }
  if (!is.data.frame(data)) {
    refuse("`data` is a data frame, not a ", class(data)[1], argument = "data")
  }
  for (name in intersect(names(arguments), c("y", "x", "effects"))) {
    refuse("`", name, "` belongs in the formula: y ~ x | effects", argument = name)
  }
  computed <- new.env(parent = emptyenv())
  if (!is.null(subset[[2]])) {
    arguments$where <- subset_condition(arguments$where, new_scope(data, computed, subset, "subset"), subset[[2]])
  }
  model <- model_roles(formula, new_scope(data, computed, formula, "formula"))
  for (name in intersect(names(arguments), names(role_readers()))) {
    arguments[name] <- list(role_text(arguments[[name]], new_scope(data, computed, arguments[[name]], name)))
  }
  arguments[names(model)] <- model
  arguments$method <- if (!is.null(method)) subject_text(method, "method")
  columns <- c(as.list(data), as.list(computed, all.names = TRUE, sorted = TRUE))
  request <- new_request(command, arguments, columns)
  request$computed <- sort(names(computed))
  request$model <- list2DF(columns[which(request$is_needed[seq_along(data)])])
  request
}

caller_formula <- function(expression, environment) {
  structure(call("~", expression), class = "formula", .Environment = environment)
}

# lm()'s and fixest's `subset`, as a value of `where`.
subset_condition <- function(where, scope, term) {
  if (calls_any(term, panel_functions, scope) && head_of(term) != "~") {
    term <- call("~", term)
  }
  rows <- evaluated(term, scope)
  if (!is.null(where) && !is.null(rows)) {
    refuse("give `subset` or `where`, not both", argument = "subset")
  }
  if (is.null(rows) || inherits(rows, "formula")) rows %||% where else is_picked(rows, nrow(scope$data))
}

is_picked <- function(rows, count) {
  if (is.numeric(rows) && !anyDuplicated(rows)) {
    return(seq_len(count) %in% seq_len(count)[rows])
  }
  if (!is.logical(rows) || length(rows) != count) {
    refuse("`subset` is TRUE or FALSE for each row, or the numbers of rows with none twice", argument = "subset")
  }
  rows
}

role_readers <- function() {
  list(
    z = variables_text, candidate = variables_text, proxies = variables_text, common = variables_text,
    controls = regressors_text, constant = variables_text, linear = variables_text, zero = variables_text,
    unit = groupings_text, cluster = groupings_text,
    time = term_text, weights = term_text, where = condition_text
  )
}

role_text <- function(value, scope) {
  if (is.null(value) || is.character(value)) {
    return(value)
  }
  if (scope$argument == "where" && is.logical(value)) {
    return(condition_column("(where)", value, scope))
  }
  if (!inherits(value, "formula") || length(value) != 2) {
    refuse("`", scope$argument, "` is a one-sided formula, such as ~a, or text", argument = scope$argument)
  }
  text <- role_readers()[[scope$argument]](value[[2]], scope)
  if (length(text) == 0) {
    refuse_term(value, scope, "names no variable")
  }
  text
}

model_roles <- function(formula, scope) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("`formula` is a formula such as y ~ x | unit + year", argument = "formula")
  }
  parts <- split_at(formula[[3]], "|")
  if (length(parts) > 2 || sum(all.names(formula) == "~") > 1) {
    refuse("`formula` is y ~ x | effects, with no part for instrumental variables", argument = "formula")
  }
  if (head_of(formula[[2]]) %in% c("c", "cbind")) {
    refuse_term(formula[[2]], scope, "names several responses; a call takes one")
  }
  roles <- list(y = term_text(formula[[2]], scope), x = regressors_text(parts[[1]], scope))
  if (length(parts) == 2) {
    roles$effects <- groupings_text(parts[[2]], scope)
  }
  if (attr(expanded(parts[[1]], scope), "intercept") == 0) {
    # lm() would give every level a dummy here, and Rust leaves the base level out.
    if (any(startsWith(roles$x, "factor("))) {
      refuse_term(parts[[1]], scope, "has a factor and no intercept; keep the intercept, or write out the dummies")
    }
    roles$no_intercept <- TRUE
  }
  roles
}

split_at <- function(term, operators) {
  if (!head_of(term) %in% operators || length(term) != 3) {
    return(list(term))
  }
  c(split_at(term[[2]], operators), split_at(term[[3]], operators))
}

# R's expansion of `*`, `:` and `-`.
expanded <- function(side, scope) {
  formula <- stats::as.formula(call("~", with_powers_kept(side, scope)))
  tryCatch(stats::terms(formula), error = function(error) {
    refuse_term(side, scope, "is not a list of terms (", conditionMessage(error), "); put arithmetic inside I()")
  })
}

# As in fixest, x^2 is a square, where lm() would read it as x. (a + b)^2 crosses the terms in both.
with_powers_kept <- function(term, scope) {
  name <- head_of(term)
  if (name %in% c("/", "%in%", "|")) {
    refuse_term(term, scope, "is not supported; put arithmetic and logic inside I()")
  }
  if (identical(term, quote(.))) {
    refuse_term(term, scope, "is not supported; name the variables")
  }
  if (name == "offset") {
    refuse_term(term, scope, "is not supported; subtract it from the response")
  }
  if (meaning_of(term, scope) %in% c("lag", "lead") && length(term) == 3) {
    return(each_lag(term, scope))
  }
  if (name == "^" && !is_bracketed_sum(term[[2]])) {
    return(call("I", term))
  }
  if (name %in% c("+", "-", "*", ":", "(", "^")) {
    return(as.call(c(term[[1]], lapply(operands_of(term), with_powers_kept, scope))))
  }
  term
}

# l(x, 1:3) is a term for each lag.
each_lag <- function(term, scope) {
  lags <- evaluated(term[[3]], scope)
  if (!is.numeric(lags) || length(lags) < 2) {
    return(term)
  }
  each <- lapply(as.double(lags), function(lag) replace(term, 3, lag))
  call("(", Reduce(function(left, right) call("+", left, right), each))
}

is_bracketed_sum <- function(term) {
  if (head_of(term) != "(") {
    return(FALSE)
  }
  summands <- split_at(term[[2]], "+")
  length(summands) > 1 && !any(vapply(summands, is.numeric, NA))
}

variables_text <- function(side, scope) {
  terms <- expanded(side, scope)
  variables <- operands_of(attr(terms, "variables"))
  positions <- seq_along(attr(terms, "term.labels"))
  values <- lapply(variables, values_in_r, scope)
  members <- lapply(positions, function(position) which(attr(terms, "factors")[, position] > 0))
  needs_matrix <- vapply(members, function(own) needs_model_matrix(values[own], scope), NA)
  design <- if (any(needs_matrix)) design_matrix(terms, values, unlist(members[needs_matrix]), scope)
  text_of <- function(position) {
    own <- members[[position]]
    if (!needs_matrix[position]) {
      return(product_text(variables[own], attr(terms, "factors")[own, position] == 2, scope))
    }
    columns <- which(attr(design, "assign") == position)
    vapply(columns, function(column) add_column(gsub("`", "", colnames(design)[column]), design[, column], scope), "")
  }
  as.character(unlist(lapply(positions, text_of)))
}

# A variable's values, or NULL if only Rust can compute them or say what is wrong.
values_in_r <- function(variable, scope) {
  if (meaning_of(variable, scope) == "factor") {
    variable[[1]] <- quote(factor)
  }
  if (!calls_any(variable, c(panel_functions, row_order_functions, unsupported_functions), scope)) {
    tryCatch(suppressWarnings(eval(variable, scope$data, scope$enclosure)), error = function(error) NULL)
  }
}

# As poly() and splines do, and the interactions of factors among the controls.
needs_model_matrix <- function(values, scope) {
  has_factor <- any(vapply(values, function(own) is.factor(own) || is.character(own) || is.logical(own), NA))
  all(vapply(values, NROW, 0) == nrow(scope$data)) &&
    (any(vapply(values, NCOL, 0) > 1) || (scope$argument == "controls" && length(values) > 1 && has_factor))
}

# lm()'s columns, with a row for each of the data's. The variables that are not `used` only hold their places.
design_matrix <- function(terms, values, used, scope) {
  values[-used] <- list(numeric(nrow(scope$data)))
  values <- lapply(values, function(own) if (is.factor(own)) droplevels(own) else own)
  names(values) <- vapply(operands_of(attr(terms, "variables")), deparse1, "")
  frame <- structure(values, class = "data.frame", row.names = c(NA, -nrow(scope$data)), terms = terms)
  design <- tryCatch(stats::model.matrix(terms, frame), error = function(error) {
    refuse_term(terms[[2]], scope, "cannot be expanded: ", conditionMessage(error))
  })
  `rownames<-`(design, NULL)
}

# As in lm(), a factor or text gives dummies even if its labels are digits.
regressors_text <- function(side, scope) {
  as_factors(variables_text(side, scope), scope)
}

as_factors <- function(text, scope) {
  needs_dummies <- vapply(text, holds_categories, NA, scope)
  text[needs_dummies] <- sprintf("factor(%s)", text[needs_dummies])
  text
}

holds_categories <- function(name, scope) {
  values <- scope$computed[[name]] %||% scope$data[[name]]
  is.factor(values) || is.character(values)
}

is_column <- function(name, scope) {
  name %in% c(names(scope$data), names(scope$computed))
}

holds_truths <- function(name, scope) {
  is.logical(scope$computed[[name]] %||% scope$data[[name]])
}

# Where a variable `lacks_margin`, as b does in x:b without x, lm() gives a logical two slopes and not one product.
product_text <- function(variables, lacks_margin, scope) {
  text <- vapply(variables, term_text, "", scope)
  if (length(text) == 1) {
    return(text)
  }
  needs_levels <- lacks_margin & vapply(text, holds_truths, NA, scope)
  text[needs_levels] <- sprintf("factor(%s)", text[needs_levels])
  text <- as_factors(text, scope)
  if (any(startsWith(text, "factor("))) {
    return(paste(text, collapse = ":"))
  }
  operand <- function(variable, text) {
    if (is_column(text, scope)) {
      return(quoted(text))
    }
    is_operation <- head_of(without_wrappers(variable)) %in% c(arithmetic, names(comparisons))
    if (is_operation) paste0("(", text, ")") else text
  }
  paste(unlist(Map(operand, variables, text)), collapse = " * ")
}

# Fixed effects, clusters and units: a sum of identifiers, each of which may be crossed by `^` or `:`.
groupings_text <- function(side, scope) {
  crossed <- function(term) {
    paste(vapply(split_at(term, c("^", ":")), identifier_text, "", scope), collapse = ":")
  }
  vapply(split_at(side, "+"), crossed, "")
}

identifier_text <- function(term, scope) {
  if (head_of(term) %in% c("[", "[[")) {
    refuse_term(term, scope, "asks for varying slopes, which are not supported")
  }
  if (is.numeric(term) || head_of(term) %in% c(arithmetic, "(", "%in%")) {
    refuse_term(term, scope, "is not a grouping; write a + b for two, and a^b for their interaction")
  }
  if (meaning_of(term, scope) == "factor" && length(term) == 2) {
    term <- term[[2]]
  }
  text <- term_text(term, scope)
  if (is_column(text, scope)) quoted(text) else text
}

condition_text <- function(term, scope) {
  if (calls_any(term, panel_functions, scope)) {
    return(term_text(term, scope))
  }
  condition_column(gsub("`", "", deparse1(term), fixed = TRUE), evaluated(term, scope), scope)
}

condition_column <- function(name, holds, scope) {
  if (!is.logical(holds) || length(holds) != nrow(scope$data)) {
    refuse("`where` must give TRUE or FALSE for each of the ", nrow(scope$data), " rows", argument = "where")
  }
  add_column(name, holds %in% TRUE, scope)
}
