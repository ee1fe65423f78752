Attribute VB_Name = "HscRelink"
' Excel saves a formula with the path of the add-in it called, which differs from one machine to the next.
Option Explicit
Option Private Module

' Points a workbook's HSC formulas at this add-in, and says what it did.
Public Function RelinkWorkbook(ByVal book As Workbook) As String
    Dim sheet As Worksheet, target As Variant, content As String, bare As String
    Dim links As Long, entered As Long, refused As Long, firstRefused As String

    links = RedirectLinks(book)
    For Each sheet In book.Worksheets
        For Each target In HscCellsIn(sheet.UsedRange)
            content = FormulaText(target)
            bare = CallMacro("relinked", Array(content))
            If bare <> content Or ShowsNameError(target) Then
                If Reenter(target, bare) Then
                    entered = entered + 1
                Else
                    refused = refused + 1
                    If refused = 1 Then firstRefused = CellLabel(target)
                End If
            End If
        Next target
    Next sheet

    RelinkWorkbook = "Links redirected: " & links & ". Formulas entered again: " & entered & "."
    If refused > 0 Then
        RelinkWorkbook = RelinkWorkbook & vbLf & "Formulas that could not be changed: " & refused & ", first " & firstRefused & ". Is the sheet protected?"
    End If
End Function

' This also mends defined names. Where Excel refuses, the cells are still mended one by one.
Private Function RedirectLinks(ByVal book As Workbook) As Long
    Dim sources As Variant, source As Variant, linked As String

    sources = book.LinkSources(xlExcelLinks)
    If Not IsArray(sources) Then Exit Function
    For Each source In sources
        linked = LCase$(Replace(source, "/", "\"))
        If Mid$(linked, InStrRev(linked, "\") + 1) = "hsc.xlam" And linked <> LCase$(ThisWorkbook.FullName) Then
            On Error Resume Next
            book.ChangeLink source, ThisWorkbook.FullName, xlLinkTypeExcelLinks
            If Err.Number = 0 Then RedirectLinks = RedirectLinks + 1
            On Error GoTo 0
        End If
    Next source
End Function

Private Function ShowsNameError(ByVal target As Range) As Boolean
    If IsError(target.Value2) Then ShowsNameError = (CLng(target.Value2) = xlErrName)
End Function

' Entering through Formula would put @ before a formula that spills. Excel 2019 and older have no Formula2.
Private Function HasFormula2(ByVal target As Object) As Boolean
    On Error Resume Next
    HasFormula2 = (Len(target.Formula2) > 0)
End Function

Private Function FormulaText(ByVal target As Object) As String
    If HasFormula2(target) Then FormulaText = target.Formula2 Else FormulaText = target.Formula
End Function

Private Function Reenter(ByVal target As Object, ByVal content As String) As Boolean
    On Error GoTo failed
    If target.HasArray Then
        target.CurrentArray.FormulaArray = content
    ElseIf HasFormula2(target) Then
        target.Formula2 = content
    Else
        target.Formula = content
    End If
    Reenter = True
    Exit Function
failed:
    Reenter = False
End Function
