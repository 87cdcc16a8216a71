-- `string.gsub`, `table.sort` and `pairs` for callbacks that may wait: Lua cannot suspend inside its C versions.
-- Each is called by a host function of the usual name, so the script is three levels up.
local pristine = ...
local error, pcall, select, type = pristine.error, pristine.pcall, pristine.select, pristine.type
local native_gsub, unpack = pristine.gsub, pristine.unpack

-- The real gsub finds the matches, the callback runs outside it, and the real gsub puts in the answers.
local function gsub(subject, pattern, replace, limit)
  local found, size, width = {}, 0, 1
  local ok, why = pcall(native_gsub, subject, pattern, function(first, second, ...)
    size = size + 1
    found[size] = first
    if second == nil then return end
    local rest = { second, ... }
    width = 2 + select("#", ...)
    for i = 1, width - 1 do found[size + i] = rest[i] end
    size = size + width - 1
  end, limit)
  if not ok then error(why, 3) end

  local is_table = type(replace) == "table"
  for at = 1, size, width do
    local answer
    if is_table then answer = replace[found[at]] else answer = replace(unpack(found, at, at + width - 1)) end
    local kind = type(answer)
    if answer and kind ~= "string" and kind ~= "number" then
      error("invalid replacement value (a " .. kind .. ") in gsub", 3)
    end
    found[at] = answer or false
  end

  local at = 1 - width
  return native_gsub(subject, pattern, function()
    at = at + width
    return found[at]
  end, limit)
end

local function less(a, b) return a < b end

-- A median-of-three quicksort that moves elements as the C one does, so that ties land where they would there.
-- Returns false if `before` contradicts itself.
local function sort_range(list, low, high, before, scatter)
  while low < high do
    if before(list[high], list[low]) then list[low], list[high] = list[high], list[low] end
    if high - low == 1 then break end
    local middle = (low + high) // 2
    if scatter and high - low > 100 then
      local quarter = (high - low) // 4
      middle = low + quarter + scatter % (quarter * 2)
    end
    if before(list[middle], list[low]) then
      list[middle], list[low] = list[low], list[middle]
    elseif before(list[high], list[middle]) then
      list[middle], list[high] = list[high], list[middle]
    end
    if high - low == 2 then break end

    local pivot = list[middle]
    list[middle], list[high - 1] = list[high - 1], pivot
    local i, j = low, high - 1
    while true do
      i = i + 1
      while before(list[i], pivot) do
        if i == high - 1 then return false end
        i = i + 1
      end
      j = j - 1
      while before(pivot, list[j]) do
        if j < i then return false end
        j = j - 1
      end
      if j < i then break end
      list[i], list[j] = list[j], list[i]
    end
    list[high - 1], list[i] = list[i], list[high - 1]

    local from, to = i + 1, high
    if i - low < high - i then from, to, low = low, i - 1, i + 1 else high = i - 1 end
    if not sort_range(list, from, to, before, scatter) then return false end
    if (high - low) // 128 > to - from + 1 then scatter = ((scatter or high) * 1103515245 + 12345) & 0x7fffffff end
  end
  return true
end

local function sort(list, before)
  if not sort_range(list, 1, #list, before or less) then error("invalid order function for sorting", 3) end
end

local function pairs(object)
  local step, state, first = pristine.rawget(pristine.getmetatable(object), "__pairs")(object)
  return step, state, first
end

return { gsub = gsub, sort = sort, pairs = pairs }
